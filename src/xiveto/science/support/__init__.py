"""Array types, validated settings and the compiler: no physics."""
