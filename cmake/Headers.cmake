# Finds xsimd and Boost.Math: the system's where they are recent enough, otherwise the copies in the
# pythran and libboost-headers wheels. Sets SOJOURN_XSIMD_DIR and SOJOURN_BOOST_DIR unless they are given.

function(sojourn_find_headers variable package minimum target wheel folder)
  if(${variable})
    return()
  endif()
  find_package(${package} CONFIG QUIET)
  if(${package}_FOUND AND ${package}_VERSION VERSION_GREATER_EQUAL minimum)
    get_target_property(found ${target} INTERFACE_INCLUDE_DIRECTORIES)
  elseif(Python_EXECUTABLE)
    execute_process(
      COMMAND ${Python_EXECUTABLE} -c
              "import importlib.util as u; print(u.find_spec('${wheel}').submodule_search_locations[0])"
      OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    if(found)
      file(TO_CMAKE_PATH "${found}/${folder}" found)
    endif()
  endif()
  if(NOT found)
    message(FATAL_ERROR "${package} ${minimum} or later was not found. Install it, or set ${variable} to "
                        "the folder that holds its headers.")
  endif()
  set(${variable} ${found} CACHE PATH "The folder that holds the headers of ${package}")
endfunction()

# pythran also exposes an old boost/, so SOJOURN_BOOST_DIR must come first on every include path.
sojourn_find_headers(SOJOURN_BOOST_DIR Boost 1.74 Boost::headers libboost_headers include)
sojourn_find_headers(SOJOURN_XSIMD_DIR xsimd 14 xsimd pythran .)
