# Builds and repairs the wheel in wheelhouse/, for the first check that needs it.
. "$(dirname "$0")/common.sh"

rm -rf dist wheelhouse
digest=$(sources)
python -m build --wheel --installer uv --outdir dist . >"$work/wheel.log" 2>&1 || { cat "$work/wheel.log"; exit 1; }
auditwheel repair --wheel-dir wheelhouse dist/*.whl
echo "$digest" >wheelhouse/sources
