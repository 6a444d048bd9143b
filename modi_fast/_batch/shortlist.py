def pick(*a): raise NotImplementedError
