# Sourced by every check: folders, tools and the compiler cache.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
root=$PWD
work=${SOJOURN_CI_DIR:-/tmp/sojourn-ci} # outside the checkout, so that nothing finds the sources by accident
tools=$work/tools
check=$(basename "$0" .sh) # checks run side by side, so each writes only to folders of its own
mkdir -p "$work"

unset PYTHONPATH SOJOURN_SIMD
unset PYTHONDONTWRITEBYTECODE # or each Python that a test starts would compile pandas and SciPy again
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MPLBACKEND=Agg
export SOJOURN_DATA_URL=none # no check downloads a published record
if [ -d "$root/../shared" ]; then
    SOJOURN_REFERENCE_DATA=$(realpath "$root/../shared")
    export SOJOURN_REFERENCE_DATA
fi

# alone LOCK COMMAND...: runs the command while no other check holds that lock.
alone() { { flock 9 && "${@:2}" 9>&-; } 9>"$work/$1.lock"; }

# debian PACKAGE...: installs those that are missing.
debian() {
    [ "$(dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>/dev/null | grep -cx installed)" = $# ] && return
    alone apt apt-get update -qq
    DEBIAN_FRONTEND=noninteractive alone apt apt-get install -y -qq --no-install-recommends \
        -o DPkg::Lock::Timeout=600 -o Dpkg::Options::=--force-unsafe-io "$@" >/dev/null
}

# requirements GROUP...: prints those of "build", "run" or an extra, from pyproject.toml.
requirements() { python3 "$root/.ci/requirements.py" "$@"; }

# cibuildwheel_setting NAME: prints it from pyproject.toml, one item a line.
cibuildwheel_setting() {
    python3 - "$root/pyproject.toml" "$1" <<'END'
import pathlib, sys, tomllib
value = tomllib.loads(pathlib.Path(sys.argv[1]).read_text())["tool"]["cibuildwheel"][sys.argv[2]]
print(value if isinstance(value, str) else "\n".join(value))
END
}

# fresh NAME REQUIREMENT...: makes the environment $work/NAME anew, on $interpreter if that is set.
fresh() {
    rm -rf "${work:?}/$1"
    uv venv --quiet --python "${interpreter:-$tools/bin/python}" "$work/$1"
    uv pip install --quiet --python "$work/$1" "${@:2}"
}

# Prints a digest of everything that goes into the wheel.
sources() {
    (cd "$root" && find cpp cmake python licenses CMakeLists.txt pyproject.toml -type f ! -name '*.pyc' ! -name '*.so' |
        sort | xargs sha256sum | sha256sum)
}

# Builds the repaired wheel, unless it is of these sources. That also fills the compiler's cache for other builds.
renew_wheel() { [ "$(cat "$root/wheelhouse/sources" 2>/dev/null)" = "$(sources)" ] || bash "$root/.ci/build-wheel.sh"; }

# Prints the path of that wheel.
wheel() { alone wheel renew_wheel >&2 && echo "$root"/wheelhouse/*.whl; }

# generated_examples NAME: prints the examples that need no download.
generated_examples() { "$work/$1/bin/python" -c "import sojourn; print(*sojourn.examples.names(), sep='\n')"; }

# core OPTION...: builds the core without Python, in $build.
core() {
    cmake -S "$root" -B "$build" -DCMAKE_DISABLE_FIND_PACKAGE_Python=ON $headers "$@" >/dev/null
    cmake --build "$build" -- --quiet -k 0
}

# cpp_programs OPTION...: installs the core from $build, and builds tests/downstream/cpp on it, in $programs.
cpp_programs() {
    rm -rf "$programs"
    cmake --install "$build" --prefix "$programs/prefix" >/dev/null
    cmake -S "$root/tests/downstream/cpp" -B "$programs" -DCMAKE_PREFIX_PATH="$programs/prefix" "$@" >/dev/null
    cmake --build "$programs" -- --quiet
}

# compare_programs EMULATOR: compares the results of those programs with the wheel's, to the solvers' tolerance.
compare_programs() {
    fresh "$check-reference" "$(wheel)" pytest
    cp -r "$root/tests/downstream/cpp" "$work/$check-reference"
    CPP_EMULATOR=$1 CPP_PROGRAMS=$programs CPP_TOLERANCE=1e-5 \
        "$work/$check-reference/bin/pytest" --quiet --capture=no --tb=short "$work/$check-reference/cpp"
}

# test_wheel VERSION REQUIREMENT...: builds the wheel for that Python, and tests it as cibuildwheel would.
test_wheel() {
    local interpreter built command
    built=$(wheel)
    if interpreter=$(find_python "$1"); then
        rm -rf "$work/$check-wheel"
        uv build --quiet --wheel --python "$interpreter" --out-dir "$work/$check-wheel" "$root"
        built=$(echo "$work/$check-wheel"/*.whl)
    else
        echo "Skipped Python $1, which this machine does not have. The check $check uses $(python --version)."
    fi
    fresh "$check" "${built}[$(cibuildwheel_setting test-extras | paste -sd,)]" \
        $(cibuildwheel_setting test-requires) "${@:2}"
    command=$(cibuildwheel_setting test-command)
    mkdir "$work/$check/empty"
    (cd "$work/$check/empty" && PATH=$work/$check/bin:$PATH && sojourn info && sh -c "${command//\{project\}/$root}")
}

# find_python VERSION: prints the path of such a Python, from the path or from pyenv.
find_python() {
    local candidate
    for candidate in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python; do
        "$candidate" -c "import sys; print(sys.executable)" 2>/dev/null && return
    done
    return 1
}

debian ccache g++ git
wanted="uv pip build cmake ninja auditwheel patchelf $(requirements build run lint docs | xargs)"
{
    flock 8
    if [ "$(cat "$tools/installed" 2>/dev/null)" != "$wanted" ]; then
        python3 -m venv --clear "$tools"
        "$tools/bin/pip" install --quiet uv
        "$tools/bin/uv" pip install --quiet --python "$tools" --upgrade $wanted
        echo "$wanted" >"$tools/installed"
    fi
} 8>"$work/tools.lock"
export PATH=$tools/bin:$PATH

SOJOURN_CI_PACKAGES=$(echo "$tools"/lib/python*/site-packages)
export SOJOURN_CI_PACKAGES
headers="-DSOJOURN_BOOST_DIR=$SOJOURN_CI_PACKAGES/libboost_headers/include -DSOJOURN_XSIMD_DIR=$SOJOURN_CI_PACKAGES/pythran"
export CMAKE_GENERATOR=Ninja CMAKE_CXX_COMPILER_LAUNCHER=$root/.ci/compile SKBUILD_BUILD_DIR=build/$check
build=$root/build/$check programs=$work/$check-programs
rm -rf "$build"
# The cache tells c++ from g++, and the wheel is built with g++.
export CXX=g++ CCACHE_BASEDIR=$root CCACHE_NOHASHDIR=1
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
