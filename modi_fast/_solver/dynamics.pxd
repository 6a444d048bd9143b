from modi_fast._base cimport kernels
from modi_fast._solver.rules.rule cimport Rule

cpdef Rule iterate(Rule rule)
