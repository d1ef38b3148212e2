# Installs from the wheel, a git URL and the sdist, outside the checkout, and runs examples with generated data.
. "$(dirname "$0")/common.sh"

# examples ENVIRONMENT NAME...: runs those examples there, with nothing else on the path.
examples() {
    local name
    mkdir "$work/$1/examples"
    for name in "${@:2}"; do
        (cd "$work/$1/examples" && PATH=$work/$1/bin sojourn example "$name" >/dev/null)
        test -s "$work/$1/examples/$name-example/summary.json"
        echo "$1: $name ran"
    done
}

# installed_files ENVIRONMENT: lists the files of the package there.
installed_files() { (cd "$work/$1"/lib/*/site-packages && find sojourn -type f ! -name '*.pyc' | sort); }

# from_source ENVIRONMENT SOURCE: lets pip build that source, which must give the same files as the wheel.
from_source() {
    fresh "$1" pip $(requirements run)
    "$work/$1/bin/pip" install --quiet "$2"
    diff <(installed_files from-wheel) <(installed_files "$1")
}

built=$(wheel)
fresh from-wheel pip $(requirements run)
bin=$work/from-wheel/bin
PATH=$bin pip install --quiet --no-index "$built"
# The message for a missing extra ends with a command, which must work.
message=$("$bin/python" -c "from sojourn._base.errors import import_extra; import_extra('matplotlib', 'plot')" 2>&1 || true)
PATH=$bin "$BASH" -c "${message##*: } --quiet"
"$bin/python" -c "import matplotlib"
names=$(generated_examples from-wheel)
examples from-wheel $names

rm -rf "$work/sdist"
python -m build --sdist --no-isolation --outdir "$work/sdist" . >/dev/null
unset CMAKE_GENERATOR # a user's build chooses its own
export TMPDIR=$work/tmp CCACHE_BASEDIR=$work/tmp
mkdir -p "$TMPDIR"
from_source from-git "git+file://$root@$(git rev-parse HEAD)"
examples from-git $names
from_source from-sdist "$work"/sdist/*.tar.gz
examples from-sdist catchment
