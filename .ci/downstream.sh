# Builds and runs three projects that use sojourn, and the C++ one again on a plain CMake install.
. "$(dirname "$0")/common.sh"

fresh downstream "$(wheel)" pytest cython setuptools
bin=$work/downstream/bin projects=$work/downstream/projects
cp -r tests/downstream "$projects"

uv pip install --quiet --python "$work/downstream" --no-build-isolation --no-deps "$projects/python" "$projects/cython"
cmake -S "$projects/cpp" -B "$projects/on-wheel" -Dsojourn_DIR="$("$bin/sojourn" info --cmake-dir)" >/dev/null
cmake --build "$projects/on-wheel" -- --quiet
CPP_PROGRAMS=$projects/on-wheel "$bin/pytest" --quiet "$projects"

# The manual's snippets in these languages.
snippet() { awk -v fence='```'"$1" '/^```/ { inside = $0 == fence; next } inside' docs/calling.md >"$manual/$2"; }
manual=$work/downstream/manual
mkdir "$manual"
snippet cython my_model.pyx && snippet py setup.py && snippet cpp my_model.cpp && snippet cmake CMakeLists.txt
cmake -S "$manual" -B "$manual/cmake" -Dsojourn_DIR="$("$bin/sojourn" info --cmake-dir)" >/dev/null
cmake --build "$manual/cmake" -- --quiet
"$manual/cmake/my_model"
(cd "$manual" && "$bin/python" setup.py --quiet build_ext --inplace && "$bin/python" -) <<'END'
import my_model, numpy, sojourn
from sojourn import Solute, sas

model = sas.Model(inflow="J", outflows={"Q": sas.Uniform()}, initial_storage=500, solutes={"Cl": Solute(1)})
assert abs(my_model.final_storage(sojourn.Stepper(model), numpy.zeros(3), 500) - 500 * 0.99**3) < 1e-9
END

core
cpp_programs
CPP_PROGRAMS=$programs "$bin/pytest" --quiet "$projects/cpp"
