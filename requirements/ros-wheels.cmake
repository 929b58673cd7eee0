# The ROS wheels export include folders that exist only on the machine that built them, and CMake
# refuses to go on. The Makefile passes this file as CMAKE_PROJECT_INCLUDE to clear them.
function(forget_wheel_builder_includes)
  get_directory_property(imported IMPORTED_TARGETS)
  list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
  if(imported)
    set_target_properties(${imported} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endfunction()
cmake_language(DEFER CALL forget_wheel_builder_includes)
