"""The connection to the MQTT broker. paho's thread keeps it up, and only fills queues."""

import os
import ssl
import sys
import uuid
from collections import deque
from typing import Any, NamedTuple

from trstl_planner.errors import TrstlError
from trstl_planner.mission.drivers import Vda5050

try:
    from paho.mqtt import client as mqtt
except ImportError:
    raise TrstlError(
        "VDA 5050 needs paho-mqtt. Add the 'vda5050' extra (pip install \".[vda5050]\" in the "
        "project's folder), or install python3-paho-mqtt."
    ) from None

USERNAME, PASSWORD = "TRSTL_MQTT_USERNAME", "TRSTL_MQTT_PASSWORD"
#: In seconds. A broker that is gone without a word is missed after twice this.
_KEEP_ALIVE, _RETRY = 5, 1
_MOST_WAITING, _MOST_BYTES = 5000, 1 << 20


class Message(NamedTuple):
    topic: str
    payload: bytes
    is_retained: bool


class Broker:
    def __init__(self, site: Vda5050, topics: list[str]) -> None:
        self._topics, self._name = topics, f"The MQTT broker at {site.host}:{site.port}"
        self.messages: deque[Message] = deque(maxlen=_MOST_WAITING)
        self.notes: deque[str] = deque(maxlen=_MOST_WAITING)
        self.is_connected, self._said = False, ""
        # paho 1 has no such argument. The callbacks here suit both.
        version = [mqtt.CallbackAPIVersion.VERSION2] if hasattr(mqtt, "CallbackAPIVersion") else []
        client: Any = mqtt.Client(*version, client_id=f"trstl-{uuid.uuid4().hex[:12]}")  # type: ignore[misc]
        if name := os.environ.get(USERNAME):
            client.username_pw_set(name, os.environ.get(PASSWORD))
        if site.uses_tls:
            client.tls_set_context(ssl.create_default_context())
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_connect_fail, client.on_message = self._on_failure, self._on_message
        client.reconnect_delay_set(_RETRY, _RETRY)
        client.connect_async(site.host, site.port, _KEEP_ALIVE)
        client.loop_start()
        self._client = client

    def _say(self, news: str) -> None:
        if news != self._said:
            self.notes.append(f"{self._name} {news}")
        self._said = news

    def _on_connect(self, client: Any, _: Any, __: Any, code: Any, *___: Any) -> None:
        if code != 0:
            reason = mqtt.connack_string(code).rstrip(".")
            self._say(f"refuses the connection: {reason}. Check {USERNAME} and {PASSWORD}.")
            return
        client.subscribe([(topic, int(topic.endswith("/connection"))) for topic in self._topics])
        self.is_connected = True
        self._say("is connected.")

    def _on_failure(self, *_: Any) -> None:
        # paho calls this while it handles the error.
        self._say(f"cannot be reached: {sys.exc_info()[1]}")

    def _on_disconnect(self, *_: Any) -> None:
        if self.is_connected:
            self._say("is lost. The vehicles drive what they have been released, and stop.")
        self.is_connected = False

    def _on_message(self, _: Any, __: Any, message: Any) -> None:
        payload = message.payload if len(message.payload) <= _MOST_BYTES else b""
        self.messages.append(Message(message.topic, payload, bool(message.retain)))

    def publish(self, topic: str, text: str) -> None:
        """At most once, as the standard has it. Nothing is kept for a later connection."""
        if self.is_connected:
            self._client.publish(topic, text)

    def close(self) -> None:
        self.is_connected = False
        self._client.disconnect()
        self._client.loop_stop()
