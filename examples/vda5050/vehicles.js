// Virtual VDA 5050 vehicles. The one argument describes them, as JSON.
//
// It prints their own positions ten times a second, and each pick and drop that ends. A line
// `[serial, seconds]` on the standard input stalls one. It ends with that input.

const { createInterface } = require("node:readline");
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const { broker, interfaceName, mapId, vehicles } = JSON.parse(process.argv[2]);
const adapters = new Map();
const print = (line) => console.log(JSON.stringify(line));

class Vehicle extends VirtualAgvAdapter {
  stalledUntil = 0;

  attach(context) {
    adapters.set(this.controller.agvId.serialNumber, this);
    super.attach(context);
  }

  executeAction(context) {
    const { action, updateActionStatus } = context;
    context.updateActionStatus = (change) => {
      if (change.actionStatus === "FINISHED" && ["pick", "drop"].includes(action.actionType)) {
        const { x, y } = this.vehicleState.position;
        print({ done: action.actionType, of: action.actionDescription, at: [x, y] });
      }
      updateActionStatus(change);
    };
    super.executeAction(context);
  }

  _advanceTraverse(seconds) {
    if (Date.now() >= this.stalledUntil) super._advanceTraverse(seconds);
    else if (this.vehicleState.isDriving) this.stopDriving(true);
  }
}

for (const { manufacturer, serialNumber, x, y, theta, speed, charge } of vehicles) {
  const client = { interfaceName, transport: { brokerUrl: broker }, vdaVersion: "2.0.0" };
  const initialPosition = { mapId, x, y, theta, lastNodeId: "0" };
  const own = { initialPosition, vehicleSpeed: speed, initialBatteryCharge: charge, tickRate: 10 };
  new AgvController({ manufacturer, serialNumber }, client, { agvAdapterType: Vehicle }, own).start();
}

setInterval(() => {
  const place = ([name, { vehicleState }]) => [name, [vehicleState.position.x, vehicleState.position.y]];
  print({ positions: Object.fromEntries([...adapters].map(place)) });
}, 100);

createInterface({ input: process.stdin })
  .on("line", (line) => {
    const [name, seconds] = JSON.parse(line);
    adapters.get(name).stalledUntil = Date.now() + 1000 * seconds;
  })
  .on("close", () => process.exit(0));
