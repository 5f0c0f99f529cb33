epirisk_kernel(_automaton automaton.cpp rules.cpp step.cpp)
