"""The paper's stages, one module a rule."""
