"""The virtual vehicles' site, and a listener that checks what the master sends."""

import contextlib
import json
from importlib.metadata import distribution

import jsonschema
import pytest
import yaml
from paho.mqtt import client as mqtt

from examples.vda5050.site import DOOR, Site, missing


def door():
    return yaml.safe_load(DOOR.read_text())


def validator(kind):
    """The official schemas of 2.1, as the package vda5050-sdk carries them."""
    path = distribution("vda5050-sdk").locate_file(f"vda5050/validation/schemas/{kind}.json")
    return jsonschema.Draft202012Validator(json.loads(path.read_text("utf-8")))


class Listener:
    def __init__(self, port):
        self.sent = {"order": [], "instantActions": []}
        self.client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe([(f"+/v2/+/+/{k}", 0) for k in self.sent])
        client.on_message = lambda _, __, one: self.sent[one.topic.split("/")[-1]].append(
            json.loads(one.payload)
        )
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", port)
        client.loop_start()

    def instants(self):
        return [one["actions"][0]["actionType"] for one in self.sent["instantActions"]]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
        for kind, messages in self.sent.items():
            list(map(validator(kind).validate, messages))


@contextlib.contextmanager
def virtual_site(fields, folder, **more):
    """Whatever is sent to its vehicles must be valid, and none of them may touch another."""
    if cause := missing():
        pytest.skip(cause)
    with contextlib.closing(Site(fields, folder, **more)) as site:
        with contextlib.closing(Listener(site.broker.port)) as site.listener:
            yield site
        assert site.vehicles.poll() is None and site.least_gap > 0
