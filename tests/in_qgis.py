"""Runs under the Python of QGIS: loads the plugin, and does what each line of input asks.

It answers each with one line of JSON. `test_qgis.py` is the other end.
"""

import json
import os
import subprocess
import sys
import traceback

from qgis.core import (
    QgsApplication,
    QgsFeatureRequest,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop, QSettings, Qt

TERMINATE = subprocess.Popen.terminate


class Feedback(QgsProcessingFeedback):
    def __init__(self, cancel):
        super().__init__()
        self.log, self.steps = [], []
        self.progressChanged.connect(self.steps.append, Qt.ConnectionType.DirectConnection)
        if cancel:
            self.progressChanged.connect(self.cancel, Qt.ConnectionType.DirectConnection)

    def pushInfo(self, text, *_):
        self.log.append(text)

    pushWarning = pushConsoleInfo = reportError = pushInfo


def look(path, layer=None):
    """What QGIS shows of a file."""
    if path.endswith((".gpkg", ".shp", ".geojson")):
        layer = layer or QgsVectorLayer(path, "layer")
        categories = getattr(layer.renderer(), "categories", list)()
        legend = [[one.label(), one.symbol().color().name()] for one in categories]
        more = {"features": layer.featureCount()}
    else:
        layer = layer or QgsRasterLayer(path, "layer")
        legend = [[name, color.name()] for name, color in layer.renderer().legendSymbologyItems()]
        block = layer.dataProvider().block(1, layer.extent(), layer.width(), layer.height())
        more = {"bands": [layer.bandName(k + 1) for k in range(layer.bandCount())]}
        more["first_column"] = [block.value(row, 0) for row in range(layer.height())]
    return {"legend": legend, "crs": layer.crs().authid(), **more}


def source(path, kind):
    layer = QgsVectorLayer(path, "my labels")
    if kind == "memory":
        layer = layer.materialize(QgsFeatureRequest())
    QgsProject.instance().addMapLayer(layer)
    unwanted = [feature.id() for feature in layer.getFeatures() if feature["crop"] == "wrong"]
    if kind == "edited":
        layer.startEditing()
        layer.deleteFeatures(unwanted)
    elif kind == "filtered":
        layer.setSubsetString("crop != 'wrong'")
    elif kind == "selection":
        layer.selectByIds(unwanted)
        layer.invertSelection()
        return QgsProcessingFeatureSourceDefinition(layer.id(), True)
    return layer


def run(name, parameters, kind=None, cancel=False, command=None):
    ProcessingConfig.setSettingValue("ITLRR_COMMAND", command or "")
    # As on Windows, where a process gets no time to tidy up.
    subprocess.Popen.terminate = subprocess.Popen.kill if cancel == "kill" else TERMINATE
    if kind:
        parameters["LABELS"] = source(parameters["LABELS"], kind)
    if str(parameters.get("INPUT")).startswith(("NETCDF:", "HDF5:")):
        parameters["INPUT"] = QgsRasterLayer(parameters["INPUT"], "one array")
    feedback, context, project = Feedback(cancel), QgsProcessingContext(), QgsProject.instance()
    context.setProject(project)
    before, answer = set(project.mapLayers()), {"log": feedback.log, "steps": feedback.steps}
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"itlrr:{name}")
    for part in algorithm.destinationParameterDefinitions():
        if part.name() in parameters and part.type() != "fileDestination":
            parameters[part.name()] = QgsProcessingOutputLayerDefinition(
                parameters[part.name()], project
            )
    # In a thread of its own, as the dialog runs it.
    task, loop = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback), QEventLoop()
    task.executed.connect(lambda ok, results: (answer.update(ok=ok, results=results), loop.quit()))
    assert not task.isCanceled(), feedback.log
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    if answer["ok"]:
        handleAlgorithmResults(algorithm, context, feedback)
    new = [layer for key, layer in project.mapLayers().items() if key not in before]
    answer["loaded"] = [look(layer.source().split("|")[0], layer) for layer in new]
    project.removeAllMapLayers()
    return answer


def describe():
    provider = QgsApplication.processingRegistry().providerById("itlrr")
    settings = QSettings(os.path.join(profile, "QGIS/QGIS3.ini"), QSettings.Format.IniFormat)
    return {
        "enabled": settings.value("PythonPlugins/itlrr_processing", False, bool),
        "imported": "itlrr" in sys.modules,
        "algorithms": {
            one.name(): {
                part.name(): part.type()
                for part in (*one.outputDefinitions(), *one.parameterDefinitions())
                if part.type() != "fileDestination"
            }
            for one in provider.algorithms()
        },
    }


if __name__ == "__main__":
    (profile,) = sys.argv[1:]
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    application = QgsApplication([], False, profile)
    application.initQgis()
    plugins = os.path.join(profile, "python/plugins")
    sys.path += [os.path.join(application.pkgDataPath(), "python/plugins"), plugins]
    import qgis.utils
    from processing.core.Processing import Processing
    from processing.core.ProcessingConfig import ProcessingConfig
    from processing.gui.Postprocessing import handleAlgorithmResults

    Processing.initialize()
    qgis.utils.plugin_paths = [plugins]
    qgis.utils.updateAvailablePlugins()
    assert qgis.utils.loadPlugin("itlrr_processing")
    assert qgis.utils.startProcessingPlugin("itlrr_processing")
    # As an installer of QGIS sets them. Each would break the command.
    os.environ["PYTHONHOME"] = "/nowhere"
    # These would break QGIS's own libraries too, so only Python is shown them.
    os.environ = {**os.environ, "PROJ_DATA": "/nowhere", "GDAL_SKIP": "GTiff"}  # noqa: B003
    for line in sys.stdin:
        function, arguments, options = json.loads(line)
        try:
            answer = globals()[function](*arguments, **options)
        except Exception:
            answer = {"crash": traceback.format_exc()}
        print(json.dumps(answer), file=answers, flush=True)
    os._exit(0)
