epirisk_kernel(_ode batch.cpp cascade.cpp spatial.cpp)
