"""Questions about a tail, and their answers from a posterior or from a likelihood."""
