"""The code that runs beside Gmsh, in the process that `mesher.py` starts. It imports nothing from outside this folder.

`curves` divides the model's curves, `cells` fills each face with triangles and quadrilaterals, `layout` cuts those into
patches, and `patches` finds the points of the exact surface on them. Gmsh reads and evaluates the model. Its own
meshers make only triangles with equal sides, of which a long thin fillet would need thousands.
"""
