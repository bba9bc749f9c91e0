# The release gate as steps of an Azure Pipelines job. docs/ci.md says how to use them.
parameters:
  - name: package # what pip should install
    type: string
  - name: config
    type: string
    default: release.toml
  - name: source # by default the settings file's, or else this project's work items
    type: string
    default: ""

steps:
  - task: UsePythonVersion@0
    name: gatePython
    inputs:
      versionSpec: "3.12"
      addToPath: false

  - bash: |
      set -euo pipefail
      export LD_LIBRARY_PATH="$PYTHON_FOLDER/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
      home="$AGENT_TEMPDIRECTORY/bayes-srm"
      mkdir -p "$home/results"
      source="$GATE_SOURCE"
      if [ -z "$source" ] && ! grep -Eq '^[[:space:]]*"?file"?[[:space:]]*=' "$GATE_CONFIG"; then
        source="azure+${SYSTEM_COLLECTIONURI%/}/$SYSTEM_TEAMPROJECT"
      fi
      if [ ! -x "$home/environment/bin/bayes-srm" ]; then
        "$PYTHON_FOLDER/bin/python" -I -m venv "$home/environment"
        "$home/environment/bin/pip" install --quiet "$GATE_PACKAGE"
      fi
      code=0
      BAYES_SRM_CACHE="$home/cache" "$home/environment/bin/bayes-srm" gate --config "$GATE_CONFIG" \
        --summary "$home/results/release-gate.md" --report "$home/results/release-report.html" \
        ${source:+-- "$source"} || code=$?
      if [ -f "$home/results/release-gate.md" ]; then
        echo "##vso[task.uploadsummary]$home/results/release-gate.md"
        echo "##vso[artifact.upload artifactname=release-report]$home/results/release-report.html"
      fi
      exit "$code"
    displayName: Run the release gate
    env:
      PYTHON_FOLDER: $(gatePython.pythonLocation)
      SYSTEM_ACCESSTOKEN: $(System.AccessToken)
      GATE_PACKAGE: ${{ parameters.package }}
      GATE_CONFIG: ${{ parameters.config }}
      GATE_SOURCE: ${{ parameters.source }}
