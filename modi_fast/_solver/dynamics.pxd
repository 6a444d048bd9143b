from modi_fast._solver.rules.rule cimport Rule

cpdef int converge(Rule rule) except -1 nogil
cpdef Rule iterate(Rule rule)
