# Lets a kernel hear Ctrl-C. Pass `interrupted` as its Poll and declare the call `except +`:
# the pending KeyboardInterrupt then takes the place of the kernel's Cancelled.

from libcpp cimport bool


cdef extern from "common/threads.hpp" namespace "epirisk" nogil:
    ctypedef bool (*Poll)() noexcept nogil


cdef extern from * nogil:
    """
    static bool epirisk_interrupted() {
      PyGILState_STATE gil = PyGILState_Ensure();
      const bool raised = PyErr_CheckSignals() != 0;
      PyGILState_Release(gil);
      return raised;
    }
    """
    bool interrupted "epirisk_interrupted"() noexcept
