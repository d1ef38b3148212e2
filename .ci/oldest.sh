# The tests on the oldest release of every dependency that pyproject.toml allows.
. "$(dirname "$0")/common.sh"

fresh oldest "$(wheel)" $(requirements run plot io et uncertainty dask | sed 's/>=/==/') \
    $(requirements test | grep -v mesas)
"$work/oldest/bin/sojourn" info
suite oldest
