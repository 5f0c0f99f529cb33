epirisk_kernel(_ode batch.cpp spatial.cpp)
