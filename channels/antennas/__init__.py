"""The satellite's beams: ideal or measured, their lattice and their colours."""
