# Builds the wheel that the other checks use, repairs it and checks its size.
. "$(dirname "$0")/common.sh"

rm -rf dist wheelhouse
digest=$(sources)
python -m build --wheel --installer uv --outdir dist . >"$work/wheel.log" 2>&1 || { cat "$work/wheel.log"; exit 1; }
auditwheel repair --wheel-dir wheelhouse dist/*.whl
auditwheel show wheelhouse/*manylinux*.whl
bytes=$(stat --format %s wheelhouse/*.whl)
echo "The wheel has $bytes bytes."
[ "$bytes" -lt 10000000 ]
echo "$digest" >wheelhouse/sources
