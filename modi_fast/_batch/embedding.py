REVISION = 1
def embedded(images, options): return images
