# Tests a wheel for Python 3.12, on the oldest release of every dependency that pyproject.toml allows.
. "$(dirname "$0")/common.sh"

test_wheel 3.12 $(requirements run $(cibuildwheel_setting test-extras) | sed 's/>=/==/')
