"""The choice of a transform. Libraries load here, when first used, to keep `import fbdf2` quick."""

from fbdf2._kernels import Team
from fbdf2.space.grid import Grid
from fbdf2.space.transform import Transform


def transform_for(grid: Grid, team: Team) -> Transform:
    if grid.comm is not None:
        from fbdf2.space.mpi_transform import MpiTransform

        return MpiTransform(grid)

    from fbdf2.space.fftw import CosineTransform, FourierTransform

    return (CosineTransform if grid.boundary == "neumann" else FourierTransform)(grid, team)
