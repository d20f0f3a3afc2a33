"""Lyapunov spectra by skewflow and by its peers: the error of each, against its time on one core."""
