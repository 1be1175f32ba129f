"""The studies in "Achievable Rate Optimization for MIMO Systems with Reconfigurable Intelligent
Surfaces", by Perović, Tran, Di Renzo and Flanagan.

Each is a short function on the public API that returns a table's rows. Copy one to begin your own.
"""
