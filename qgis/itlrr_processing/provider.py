"""The entry in the Processing Toolbox, and its one setting."""

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithms import ALGORITHMS
from .command import SETTING


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "itlrr"

    def name(self) -> str:
        return "itlrr"

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        text = "The itlrr command (if empty, it is looked for on the path)"
        # The check of a file setting would refuse the name of a drive that is not mounted now.
        setting = Setting(self.name(), SETTING, text, "", Setting.FILE, validator=lambda _: None)
        ProcessingConfig.addSetting(setting)
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "img", "nc"]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg", "geojson", "shp"]


class Plugin:
    def initProcessing(self) -> None:
        self.provider = Provider()
        QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider(self.provider)
