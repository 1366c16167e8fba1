"""The periodic grid and its Fourier transforms. Every FFT of a solve is made here."""
