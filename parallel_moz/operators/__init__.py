"""Matrix-valued convolution kernels and their algebra."""
