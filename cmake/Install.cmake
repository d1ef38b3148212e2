# Installs the core as the CMake package `sojourn`, with the target sojourn::core. In a wheel it goes inside the
# Python package.

include(CMakePackageConfigHelpers)
if(SKBUILD)
  set(CMAKE_INSTALL_LIBDIR sojourn/lib)
  set(CMAKE_INSTALL_INCLUDEDIR sojourn/include)
else()
  include(GNUInstallDirs)
  install(FILES LICENSE licenses/boost.txt licenses/xsimd.txt DESTINATION ${CMAKE_INSTALL_DOCDIR})
endif()
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/sojourn)

set_target_properties(sojourn_core PROPERTIES EXPORT_NAME core)
install(TARGETS sojourn_core EXPORT sojournTargets
        ARCHIVE DESTINATION ${CMAKE_INSTALL_LIBDIR}
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY cpp/include/sojourn DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT sojournTargets NAMESPACE sojourn:: DESTINATION ${package_dir})

write_basic_package_version_file(sojournConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/sojournConfig.cmake ${PROJECT_BINARY_DIR}/sojournConfigVersion.cmake
        DESTINATION ${package_dir})
