name: bayes-srm release gate
description: Pass only when the release criteria are met and nothing is in doubt.
branding:
  icon: check-circle
  color: blue

inputs:
  config:
    description: The settings file with the criteria. `bayes-srm init` writes one.
    default: release.toml
  source:
    description: A file or a tracker's address. By default it is the settings file's, or else this repository's issues.
    default: ""
  arguments:
    description: More flags for `bayes-srm gate`, quoted as in a shell. Nothing in them is expanded.
    default: ""
  token:
    description: A token that can read the issues. It goes only to this GitHub.
    default: ${{ github.token }}
  enforce:
    description: Whether a gate that does not pass fails the job. Bad input always does.
    default: "true"
  report-name:
    description: The name of the artifact that holds the report.
    default: release-report
  cache-issues:
    description: Whether to keep the tracker's replies between runs. A public repository keeps only its own.
    default: "true"
  python-version:
    description: The Python that runs the tool. The later steps of your job keep theirs.
    default: "3.12"

outputs:
  verdict:
    description: pass, fail or untrusted.
    value: ${{ steps.gate.outputs.verdict }}
  date:
    description: The date by which the gate passes with an 85% chance. It is empty where that is not in sight.
    value: ${{ steps.gate.outputs.date }}
  probability:
    description: That all the criteria hold on the planned date or, without one, today.
    value: ${{ steps.gate.outputs.probability }}
  report:
    description: The path of the report, for GitHub Enterprise Server, where this action uploads nothing.
    value: ${{ steps.gate.outputs.report }}

runs:
  using: composite
  steps:
    - id: python
      uses: actions/setup-python@v6
      with:
        python-version: ${{ inputs.python-version }}
        update-environment: false

    - id: version
      name: Name this version of the tool
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
      run: bash "$GITHUB_ACTION_PATH/ci/github_action.sh" fingerprint

    - id: cache
      uses: actions/cache/restore@v5
      with:
        path: ${{ runner.temp }}/bayes-srm/environment
        key: bayes-srm-tool-${{ runner.os }}-${{ runner.arch }}-${{ steps.version.outputs.fingerprint }}

    # The traced models and the tracker's replies. A cache cannot be changed, so each run saves its own.
    - id: replies
      uses: actions/cache/restore@v5
      with:
        path: ${{ runner.temp }}/bayes-srm/cache
        key: bayes-srm-replies-${{ inputs.report-name }}-${{ github.run_id }}-${{ github.run_attempt }}
        restore-keys: bayes-srm-replies-${{ inputs.report-name }}-

    - id: install
      name: Install the tool
      if: steps.cache.outputs.cache-hit != 'true'
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
      run: bash "$GITHUB_ACTION_PATH/ci/github_action.sh" install

    - id: gate
      name: Run the gate
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
        GITHUB_TOKEN: ${{ inputs.token }}
        GATE_CONFIG: ${{ inputs.config }}
        GATE_SOURCE: ${{ inputs.source }}
        GATE_ARGUMENTS: ${{ inputs.arguments }}
        GATE_CACHE_ISSUES: ${{ inputs.cache-issues }}
        IS_PRIVATE: ${{ github.event.repository.private }}
      run: bash "$GITHUB_ACTION_PATH/ci/github_action.sh" gate

    # The compiled kernels lie beside the tool, so it is saved after its first run.
    - if: steps.cache.outputs.cache-hit != 'true'
      uses: actions/cache/save@v5
      with:
        path: ${{ runner.temp }}/bayes-srm/environment
        key: ${{ steps.cache.outputs.cache-primary-key }}

    - uses: actions/cache/save@v5
      with:
        path: ${{ runner.temp }}/bayes-srm/cache
        key: ${{ steps.replies.outputs.cache-primary-key }}

    # GitHub Enterprise Server cannot run this version, and github.com refuses an action that names an older one.
    - if: github.server_url == 'https://github.com' || endsWith(github.server_url, '.ghe.com')
      uses: actions/upload-artifact@v6
      with:
        name: ${{ inputs.report-name }}
        path: ${{ steps.gate.outputs.report }}

    - id: enforce
      name: Fail unless the gate passed
      shell: bash
      env:
        VERDICT: ${{ steps.gate.outputs.verdict }}
        ENFORCE: ${{ inputs.enforce }}
      run: '[ "$VERDICT" = pass ] || [ "$ENFORCE" = false ]'
