"""Matrix products on tiles that are copied into the order that the processor reads fastest."""
