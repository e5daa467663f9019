# Sets `result` to a Python that has these modules, or to "". The first python3 on the PATH is often
# a private one without them, so the system's is tried before it.
function(grantfree_find_python result)
  find_program(first_python NAMES python3 NO_CACHE)
  list(JOIN ARGN ", " modules)
  set(${result} "" PARENT_SCOPE)
  foreach(candidate IN ITEMS "${GRANTFREE_PYTHON}" /usr/bin/python3 "${first_python}")
    if(EXISTS "${candidate}")
      execute_process(COMMAND "${candidate}" -c "import ${modules}"
        RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
      if(status EQUAL 0)
        set(${result} "${candidate}" PARENT_SCOPE)
        return()
      endif()
    endif()
  endforeach()
endfunction()
