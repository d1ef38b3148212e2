# Cross-compiles the core for Windows with MinGW. Under Wine, runs its unit tests and compares it with the Linux wheel.
. "$(dirname "$0")/common.sh"

debian doctest-dev g++-mingw-w64-x86-64-posix wine64 wine
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml,winedbg.exe="
target=(-DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=AMD64 -DCMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix
    -DCMAKE_EXE_LINKER_FLAGS=-static)

# In /usr/include, doctest would bring the headers of Linux with it. So it gets a package of its own.
doctest=$work/windows-doctest
mkdir -p "$doctest"
cp -r /usr/include/doctest /usr/lib/cmake/doctest/doctestConfigVersion.cmake "$doctest"
cat >"$doctest/doctestConfig.cmake" <<'END'
add_library(doctest::doctest INTERFACE IMPORTED)
target_include_directories(doctest::doctest INTERFACE ${CMAKE_CURRENT_LIST_DIR})
END
core "${target[@]}" -DSOJOURN_TESTS=ON -Ddoctest_DIR="$doctest" -DCMAKE_CROSSCOMPILING_EMULATOR=wine
cpp_programs "${target[@]}"

# Wine's services must start first. Otherwise they inherit a test's output, and the test waits for them to end.
mkdir -p "$WINEPREFIX"
wineserver --persistent
trap 'wineserver --kill' EXIT
wine wineboot >"$work/wine.log" 2>&1
ctest --test-dir "$build" --output-on-failure
compare_programs wine
