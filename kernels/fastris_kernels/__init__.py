"""The compiled loops behind fastris. Not a public interface: import `fastris` instead.

Kernels trust their input, work in place and allocate nothing. Each returns the complex
multiplications that it did, alone or as the last item of a tuple. A product counts one if at least
one operand is complex; purely real products, and the zeros that pad a row, count none.

Inside the kernels noise and the power budget are both 1, and rates are in nats. A covariance Q is
held as its *beams*: a matrix B with a row per stream and Q = B^H B.
"""
