# The README's test command.
. "$(dirname "$0")/common.sh"

python3 scripts/test.py --quiet
