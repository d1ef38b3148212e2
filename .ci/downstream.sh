# Builds and runs three projects that use sojourn, and the C++ one again on a plain CMake install.
. "$(dirname "$0")/common.sh"

fresh downstream "$(wheel)" pytest cython setuptools
bin=$work/downstream/bin projects=$work/downstream/projects
cp -r tests/downstream "$projects"

uv pip install --quiet --python "$work/downstream" --no-build-isolation --no-deps "$projects/python" "$projects/cython"
cmake -S "$projects/cpp" -B "$projects/on-wheel" -Dsojourn_DIR="$("$bin/sojourn" info --cmake-dir)" >/dev/null
cmake --build "$projects/on-wheel" -- --quiet
CPP_PROGRAMS=$projects/on-wheel "$bin/pytest" --quiet "$projects"

cpp_program plain
CPP_PROGRAMS=$work/plain/project "$bin/pytest" --quiet "$projects/cpp"
