"""The tables and figures of Mou, Yang and Zhou, "Numerical methods for mean field games based on
Gaussian processes and Fourier features"."""
