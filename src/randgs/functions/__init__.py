"""The action of matrix functions: exp(A) b and f(A) b."""
