POSITION=.088
def working_shape(size): return (64,64)
