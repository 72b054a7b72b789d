"""An interpreter for the MATLAB of case files. It runs no code."""
