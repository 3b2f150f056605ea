# What the scripts in this folder share. They source it, and then run from the project's root.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
root=$PWD
PYTHON=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')
export OPENBLAS_NUM_THREADS=1
unset PYTHONPATH GIMT_SIMD

# The kernel tests need these beside gimt's own requirements, when run with --noconftest.
kernel_test_tools=(pytest mpmath hypothesis)

step() { printf '\n== %s\n' "$*"; }

# need COMMAND PACKAGES: stop, and say what to install, unless COMMAND is there.
need() {
  command -v "$1" >/dev/null && return
  echo "This needs $1. On Debian, run: apt-get install $2" >&2
  exit 1
}

requirements() { "$PYTHON" "$root/tools/requirements.py" "$@"; }

# environment FOLDER ARGUMENTS: activate a virtual environment that holds what `requirements
# ARGUMENTS` lists, and no gimt. It is made again only when that list or Python changes.
environment() {
  local folder=$root/$1 wanted
  wanted=$("$PYTHON" -VV | sed 's/^/# /' && requirements "${@:2}")
  if [[ $wanted != "$(cat "$folder/installed.txt" 2>/dev/null)" ]]; then
    step "Setting up $1"
    "$PYTHON" -m venv --clear "$folder"
    "$folder/bin/python" -m pip install --quiet --no-compile --prefer-binary -r <(echo "$wanted")
    echo "$wanted" >"$folder/installed.txt"
  fi
  PATH=$folder/bin:$PATH
}

# build_in FOLDER OPTIONS: build gimt with these Meson options, into FOLDER/site.
build_in() {
  local folder=$root/$1
  rm -rf "$folder/site"
  meson setup --reconfigure "$folder/meson" -Db_ndebug=if-release \
    -Dpython.platlibdir="$folder/site" -Dpython.purelibdir="$folder/site" "${@:2}"
  meson install -C "$folder/meson" --quiet
}

# test_in FOLDER PYTHON ARGUMENTS: run pytest on the gimt in FOLDER/site, or else on that Python's
# own. It starts in FOLDER, since in the root the source would hide the build.
test_in() (
  local arguments=() argument
  for argument in "${@:3}"; do
    arguments+=("${argument/#tests/$root/tests}")
  done
  cd "$1"
  export PYTHONPATH=$PWD/site
  "$2" -c 'import gimt; print(gimt._core.__file__); gimt.show_config()'
  "$2" -m pytest --quiet -p no:cacheprovider "${arguments[@]}"
)
