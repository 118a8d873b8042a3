from itlrr.cli.declaring import command
from itlrr.cli.options import Options, option
from itlrr.cli.terminal import Terminal


@command(option("profile", str, "A profile's name or folder. Default: the one last used."))
def qgis(terminal: Terminal, options: Options) -> None:
    """Install the plugin into QGIS, so that it runs this itlrr.

    Run it again after an upgrade, or if this installation moves.

    \b
    Examples:
      itlrr qgis
      itlrr qgis --profile fieldwork
    """
    from itlrr.app.qgis_profiles import find_profiles, install_plugin

    folders = [install_plugin(folder) for folder in find_profiles(options["profile"])]
    terminal.say(*(f"Installed the plugin in {folder}." for folder in folders))
    terminal.say("Start QGIS again, and look for itlrr in the Processing Toolbox.")
    terminal.result(plugins=folders)
