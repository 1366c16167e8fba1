"""The homogeneous MOZ equation for model fluids of spheres, in reduced units."""
