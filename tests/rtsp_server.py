"""A camera for the tests: serves FILE, which has H.264 and AAC, at rtsp://127.0.0.1:PORT/camera.

usage: rtsp_server.py PORT FILE
"""

import os
import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer

port, file = sys.argv[1:]
os.chdir(os.path.dirname(file))
Gst.init(None)
camera = GstRtspServer.RTSPMediaFactory()
camera.set_launch(
    f"( filesrc location={os.path.basename(file)} ! qtdemux name=file "
    "file. ! queue ! rtph264pay name=pay0 pt=96 "
    "file. ! queue ! rtpmp4gpay name=pay1 pt=97 )"
)
server = GstRtspServer.RTSPServer(address="127.0.0.1", service=port)
server.get_mount_points().add_factory("/camera", camera)
server.attach(None)
GLib.MainLoop().run()
