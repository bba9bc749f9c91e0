# The release gate as a GitLab CI job. docs/ci.md says how to include it.
release-gate:
  # Every pipeline has this stage, and a gate that fails in it stops all the others.
  stage: .pre
  image: python:3.12
  # The pipeline's own may need tools that this image lacks.
  before_script: []
  after_script: []
  # The tool with its compiled kernels, the traced models and the tracker's replies.
  cache:
    key: bayes-srm
    when: always
    paths:
      - .bayes-srm/environment
      - .bayes-srm/cache
  script:
    - |
      config="${BAYES_SRM_CONFIG:-release.toml}"
      source="${BAYES_SRM_SOURCE:-}"
      if [ -z "$source" ] && ! grep -Eq '^[[:space:]]*"?file"?[[:space:]]*=' "$config"; then
        source="gitlab+$CI_PROJECT_URL"
      fi
      named="${source:-$(grep -E '^[[:space:]]*"?file"?[[:space:]]*=' "$config")}"
      case "$named" in
        *gitlab+*://*|*://gitlab.*|*"://${CI_SERVER_HOST:-gitlab.com}"*)
          if [ -z "${GITLAB_TOKEN:-}${GL_TOKEN:-}${GITLAB_PRIVATE_TOKEN:-}" ]; then
            echo "Error: GITLAB_TOKEN is not set, so confidential issues would be missed." >&2
            echo "A protected variable is absent on other branches. Unprotect it, or run this job only there." >&2
            exit 2
          fi
      esac
    - |
      package="${BAYES_SRM_PACKAGE:?Set it to what pip should install, such as git+https://HOST/GROUP/bayes-srm@TAG.}"
      # A branch moves, so ask where it is now. Anything else that may change is installed again each week.
      version="$(date +%G-%V)"
      case "$package" in
        git+*)
          address="${package#git+}" ref=HEAD
          case "${address##*/}" in *@*) ref="${address##*@}" address="${address%@*}" ;; esac
          version="$(git ls-remote "$address" "$ref" 2>/dev/null || date +%s)"
      esac
      wanted="$({ echo "$package" "$version"; python -I --version; } | sha256sum)"
      if [ "$(cat .bayes-srm/environment/installed 2>/dev/null)" != "$wanted" ]; then
        python -I -m venv --clear .bayes-srm/environment
        .bayes-srm/environment/bin/pip install --quiet "$package"
        echo "$wanted" > .bayes-srm/environment/installed
      fi
    - |
      BAYES_SRM_CACHE=.bayes-srm/cache .bayes-srm/environment/bin/bayes-srm gate --config "$config" \
        --summary release-gate.md --report release-report.html ${source:+-- "$source"}
  artifacts:
    when: always
    expose_as: Release report
    paths:
      - release-report.html
      - release-gate.md
