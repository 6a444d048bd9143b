from modi_fast._solver.rules.rule cimport Rule

cpdef Rule iterate(Rule rule)
