# The tests on the newest release of every dependency. pyet is left out, since it holds pandas back.
. "$(dirname "$0")/common.sh"

fresh newest --upgrade "$(wheel)[plot,io,uncertainty,dask]" $(requirements test | grep -v mesas)
outdated=$(uv pip list --quiet --outdated --python "$work/newest")
if grep -E '^(numpy|scipy|pandas) ' <<<"$outdated"; then
    echo "Another package holds these back. Leave it out of this check."
    exit 1
fi
"$work/newest/bin/sojourn" info
suite newest
