"""A trained model in the caller's hands: saved, loaded, and applied to other images."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from itlrr.core.band_matching import Bands
from itlrr.core.scene import as_cube
from itlrr.errors import InputError, Unlike, notice
from itlrr.io.models import can_hold, read_model, write_model
from itlrr.io.outputs import Outputs
from itlrr.learn.model import Trained
from itlrr.learn.novelty import MUCH
from itlrr.learn.results import Classification
from itlrr.methods.table import METHODS
from itlrr.pipeline.arguments import with_resources
from itlrr.pipeline.delivery import File, delivering, name_of
from itlrr.pipeline.maps import Products, deliver_map, make_map
from itlrr.tiles.budget import Demand, Resources
from itlrr.tiles.run import open_run


def unsavable(classifier: str) -> InputError:
    return InputError(
        f"The classifier {classifier} cannot be saved, since a model file holds only arrays and "
        "is never unpickled. Choose the classifier blend or svm."
    )


class Model(Trained):
    """A classifier with its features, from `train`, `classify` or `load_model`.

    Attributes:
        description: The method and the classifier, in words.
        names: The name of each class.
        colors: The colour of each.
        bands: The bands that it uses, counted from 0 in the first training image.
        wavelengths: Their centres in nanometres, or None.
        images: The names of the training images.
        left_out: With several, the accuracy in per cent on each when the others were trained on,
            or None if they do not have its classes.
        parameters: The method's options and the classifier.

    `scores`, `position`, `validation`, `weights` and `n_train` are as in `Classification`, for the
    training images.
    """

    _inputs: tuple[Path, ...] = ()

    @staticmethod
    def _of(trained: Trained, inputs: tuple[Path, ...]) -> "Model":
        """`inputs` are the files that it came from, which its outputs will not replace."""
        model = Model(**vars(trained))
        object.__setattr__(model, "_inputs", inputs)
        return model

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the model, by convention to a file that ends in .itlrr."""
        with Outputs(self._inputs, overwrite) as outputs:
            outputs.reserve(path, "model")
            self._write(outputs, path)

    def _write(self, outputs: Outputs, path: str | Path) -> None:
        if not can_hold(self):
            raise unsavable(self.parameters["classifier"])
        with outputs.file(path) as draft:
            write_model(draft, self)

    @with_resources
    def predict(
        self,
        cube: Any,
        *,
        output: File = None,
        confidence: File = None,
        probabilities: bool | File = False,
        novelty: File = None,
        report: File = None,
        min_confidence: float = 0,
        min_area: float | str | None = None,
        overwrite: bool = False,
        mask: Any = None,
        bands: Any = None,
        resources: Resources,
    ) -> Classification:
        """Map an image. It must be in the units of the training images.

        Its bands are matched to the model's by wavelength, and resampled where they differ. A
        notice says so if much of it is unlike the training pixels.

        Args:
            cube: Rows x columns x bands.
            novelty: A file for the result's `novelty`.

        The other arguments are those of `classify`.
        """
        cube = as_cube(cube, mask, bands)
        name = name_of(cube, "The image")
        products = Products(
            output, confidence, probabilities, novelty, report, min_confidence, min_area
        )
        demand = Demand(
            METHODS[self.parameters["method"]].memory, bands=len(self.bands), streamed=True
        )
        with delivering(cube.sources + self._inputs, overwrite, resources) as delivery:
            products.reserve(delivery, cube, max(self.names))
            with open_run(cube, demand, delivery.resources, {"task": "predict"}) as run:
                convert = self._bands.conversion(Bands.of(cube, run.found.usable), name)
                run = replace(run, convert=convert)
                result, found = make_map(self, run, products, novelty=True)
                if (share := result.novel_share or 0) > 100 * MUCH:
                    notice(
                        f"{share:.0f}% of {name_of(cube)} is unlike the training pixels, and its "
                        "map cannot be trusted there. Check that both have the same units and "
                        "processing (reflectance or radiance), or label the new materials.",
                        Unlike,
                    )
                learnt = {k: v for k, v in self.parameters.items() if k != "tile"}
                delivery.record(
                    learnt | {"trained_on": list(self.images)} | products.record() | run.tiling
                )
                result = replace(result, model=self)
                return deliver_map(delivery, products, result, cube, None, found)


def load_model(path: str | Path) -> Model:
    """Open a file from `Model.save`, `itlrr train` or `itlrr classify --save-model`."""
    trained, file = read_model(path)
    return Model._of(trained, (file,))
