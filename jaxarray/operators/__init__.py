"""An array's field at fixed directions, as a linear map of its weights, with its adjoint."""
