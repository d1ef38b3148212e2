# The README's example and test commands, on the newest release of every dependency.
. "$(dirname "$0")/common.sh"

newest() { requirements "$@" | uv pip compile --quiet --upgrade --no-deps --no-header --no-annotate -; }

wheel >/dev/null # so that the README's commands find the compiled objects in the cache

# Left alone, pip may hold these back to suit an extra.
newest run | tee "$work/newest.txt"
export PIP_CONSTRAINT=$work/newest.txt
(cd "$(mktemp -d -p "$work")" && python3 "$root/scripts/example.py" >/dev/null)
python3 scripts/test.py --quiet | tee "$work/tests.log"
if grep -q "^Compiling sojourn" "$work/tests.log"; then
    echo "The test command compiled again what the example command had built."
    exit 1
fi
unset PIP_CONSTRAINT
.venv/bin/sojourn info

# The newest pyet may not accept the newest pandas, so it gets an environment of its own.
fresh pyet "$(wheel)" pytest hypothesis "$(newest et)"
"$work/pyet/bin/sojourn" info | grep -E '^(pandas|pyet) '
"$work/pyet/bin/pytest" --quiet tests/io/test_prepare.py -k "penman or hamon or other_methods"
