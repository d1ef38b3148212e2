# Cross-compiles a wheel for Windows with MinGW, and tests it under Wine: the unit tests of the core, the examples
# and the quick tests. Also compares the core with the Linux wheel.
. "$(dirname "$0")/common.sh"

if ! command -v micromamba >/dev/null; then
    echo "The check windows needs micromamba, to fetch a Python for Windows from conda-forge."
    echo "It is one file. Download it as the mamba project's manual describes, and put it on the path."
    exit 1
fi
debian doctest-dev g++-mingw-w64-x86-64-posix wine64 wine

# Python, the package and every test's files are in a folder with a blank and an accent, as a user's often are.
# Python 3.12 does not start in Debian's Wine 8.
export LC_ALL=C.UTF-8
scratch=$work/windows
home="$scratch/José María"
rm -rf "$scratch"
mkdir -p "$home/temp" "$scratch/doctest" "$scratch/wine"
timeout 900 micromamba create --yes --quiet --root-prefix "$work/mamba" --prefix "$scratch/python" \
    --platform win-64 --override-channels --channel conda-forge python=3.11
rm -rf "$scratch/python/lib" # micromamba puts pip there, and Windows cannot tell it from Lib
cp -r "$scratch/python" "$home"
# Dask's scheduler never starts under Wine: it waits for the clock to stand still, as that of Windows does.
extras=$(cibuildwheel_setting test-extras | grep -vx dask)
uv pip install --quiet --python "$tools" --target "$home/python/Lib/site-packages" --only-binary :all: \
    --python-platform x86_64-pc-windows-msvc --python-version 3.11 \
    pip $(requirements run $extras) $(cibuildwheel_setting test-requires)
# These plugins for compression cannot load. NetCDF tries them for each file, until Wine can start no more threads.
rm -rf "$home/python/Lib/site-packages/netCDF4/plugins"

# In /usr/include, doctest would bring the headers of Linux with it. So it gets a package of its own.
cp -r /usr/include/doctest /usr/lib/cmake/doctest/doctestConfigVersion.cmake "$scratch/doctest"
cat >"$scratch/doctest/doctestConfig.cmake" <<'END'
add_library(doctest::doctest INTERFACE IMPORTED)
target_include_directories(doctest::doctest INTERFACE ${CMAKE_CURRENT_LIST_DIR})
END

# One build of the core serves the wheel, the unit tests and the C++ programs.
target=(-DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=AMD64 -DCMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix
    -DCMAKE_EXE_LINKER_FLAGS=-static)
options=("${target[@]}" -DCMAKE_MODULE_LINKER_FLAGS=-static -DCMAKE_CROSSCOMPILING_EMULATOR=wine
    -DSOJOURN_TESTS=ON -Ddoctest_DIR="$scratch/doctest" $headers -DPYBIND11_USE_CROSSCOMPILING=ON
    -DPython_INCLUDE_DIR="$scratch/python/include" -DPython_LIBRARY="$scratch/python/libs/python311.lib")
CMAKE_ARGS="${options[*]}" SETUPTOOLS_EXT_SUFFIX=.cp311-win_amd64.pyd _PYTHON_HOST_PLATFORM=win-amd64 \
    python -m build --wheel --no-isolation --outdir "$scratch" . >"$work/windows.log" 2>&1 ||
    { cat "$work/windows.log"; exit 1; }
cpp_programs "${target[@]}"

# Wine's own C library lacks functions that NumPy calls, so Python takes Microsoft's, which came with it.
# The debugger would wait for a user after a crash, and the device drivers double the time to look up a file.
export WINEPREFIX=$scratch/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml,winedbg.exe,winedevice.exe=;ucrtbase=n,b"
# Wine's services must start first. Otherwise they inherit a test's output, and the test waits for them to end.
wineserver --persistent
trap 'wineserver --kill' EXIT
{
    timeout 300 wine wineboot
    timeout 300 wine winecfg -v win10
    for name in TEMP TMP; do
        timeout 300 wine reg add 'HKCU\Environment' /f /v $name /d "Z:${home//\//\\}\\temp"
    done
} >"$work/wine.log" 2>&1 || { cat "$work/wine.log"; echo "Wine did not start."; exit 1; }
ctest --test-dir "$build" --output-on-failure --timeout 600

# windows SECONDS PROGRAM ARGUMENT...: runs a program of that Python, which needs pipes for its standard streams.
# Only the program itself is waited for, since a worker that it left behind would keep its pipe open.
windows() { timeout --kill-after 10 "$1" wine "$home/python/$2" "${@:3}" < <(:) > >(cat) 2>&1; }

cd "$home"
unset SOJOURN_REFERENCE_DATA
windows 600 python.exe -m pip install --quiet --no-index --no-deps --no-compile --no-warn-script-location ../sojourn-*.whl
windows 600 Scripts/sojourn.exe info
names=$(windows 600 python.exe -c "import sojourn; print(*sojourn.examples.names(), end='')")
for name in $names; do
    output=$(windows 600 Scripts/sojourn.exe example "$name" --output "$name é") || { echo "$output"; exit 1; }
    test -s "$name é/summary.json"
    echo "$name ran"
done
# Workers must also start when the main program is the command's launcher.
printf '\n[sweep]\ngrid.initial_storage = [800, 900]\n' >>"catchment é/catchment.toml"
windows 600 Scripts/sojourn.exe sweep "catchment é/catchment.toml" --processes 2 --output sweep
test -s sweep/members.csv
windows 2400 python.exe -m pytest "Z:$root/tests" --quick --quiet -p no:cacheprovider --durations 10

cd "$root"
compare_programs wine
