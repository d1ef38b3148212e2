# Tests a wheel for Python 3.13, with nothing but the extras and the command that cibuildwheel would use.
. "$(dirname "$0")/common.sh"

test_wheel 3.13
