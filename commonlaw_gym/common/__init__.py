"""What the three packages share: array types, input checks, optional extras and compilation.

Any of them may import these modules. They are not part of the interface that users rely on.
"""
