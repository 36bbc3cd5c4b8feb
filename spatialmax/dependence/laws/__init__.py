"""What the risk code can ask of a model whose parameters are fixed."""
