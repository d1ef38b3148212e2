# The unit tests of the core. The compiler's cache has most of the core from the wheel's build.
. "$(dirname "$0")/common.sh"

debian doctest-dev
core -DSOJOURN_TESTS=ON
ctest --test-dir "$build" --output-on-failure
