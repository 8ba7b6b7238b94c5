"""What to order for a plan, and where each node sends what.

Each node has needs: a Pi, a card, a camera, something to stand on and power. A row of `[parts]` fills a need
with a product. One that no row fills is listed all the same, with no price or supplier.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple, get_args

from planner.model.cost import antenna_cost, place_costs
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.power import Power, powers_of
from planner.model.products import GATEWAY, SITE, Kind, Product, kind_of_device, kind_of_mount
from planner.model.site import Site

SUPPORTS = {"ground": "on the ground", "wall": "on a wall", "pole": "on a pole", "ceiling": "on a ceiling"}
EITHER_SUPPORT = "pole or bracket"
AT_GATEWAY = ", for the gateway"
ONLY_WHERE_NEEDED: tuple[Kind, ...] = ("pack", "supply")  # a device may be on mains at one node alone
NO_SPARES: tuple[Kind, ...] = ("router", "work")


@dataclass(frozen=True)
class BillLine:
    item: str
    detail: str
    quantity: int  # in the finished network
    unit_cost: float  # as the planner counts it: nothing for an accessory, or for a node of the map's
    kind: Kind = "accessory"
    in_place: int = 0  # of the quantity, so many are there already
    spares: int = 0
    sku: str = ""
    supplier: str = ""
    unit_price: float | None = None
    currency: str = ""
    details: Mapping[str, str] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        """Its part of the plan's cost."""
        return self.quantity * self.unit_cost

    @property
    def to_order(self) -> int:
        return self.quantity - self.in_place + self.spares

    @property
    def total(self) -> float | None:
        return None if self.unit_price is None else float(Decimal(repr(self.unit_price)) * self.to_order)

    def to_json(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in COLUMNS}


COLUMNS = (
    "item", "detail", "quantity", "unit_cost", "cost", "kind", "in_place", "spares", "to_order", "sku",
    "supplier", "unit_price", "currency", "total",
)  # fmt: skip


class Need(NamedTuple):
    kind: Kind
    item: str
    detail: str
    unit_cost: float = 0.0
    list_cost: float | None = None  # what the site file says that one costs
    quantity: int = 1
    extra_cost: float = 0.0  # of a power level, on top of any price


def bill_of_materials(site: Site, plan: Plan) -> list[BillLine]:
    """A line for each thing that the plan's nodes need. Their `cost` adds up to the plan's."""
    return bill_for(site, plan.nodes)


def bill_for(site: Site, nodes: Sequence[Node]) -> list[BillLine]:
    """Likewise, for some of a plan's nodes. What is for the whole site goes with a gateway, if it has one."""
    counts: Counter[tuple[Need, int | None]] = Counter()  # by need, and the product that fills it
    in_place: Counter[tuple[Need, int | None]] = Counter()
    place_cost = place_costs(site, [node.xy for node in nodes]).tolist()

    for node, power, cost in zip(nodes, powers_of(site, nodes), place_cost, strict=True):
        for need, product in _filled(site, node, list(_needs(site, node, power, cost))):
            count = need.quantity * (1 if product is None else site.products[product].count)
            key = need._replace(quantity=1), product
            counts[key] += count
            in_place[key] += count * (_is_in_place(site, node) and need.kind != "antenna")

    has_gateway = any(node.gateway for node in nodes)
    if has_gateway or not any(node.gateway for node in site.nodes):
        counts.update(_of_the_site(site, has_gateway))

    order = get_args(Kind)
    keys = sorted(counts, key=lambda key: (order.index(key[0].kind), -key[0].unit_cost))
    lines = [_line(site, *key, counts[key], in_place[key]) for key in keys]
    return _with_spares(site, lines, [None if at is None else site.products[at] for _, at in keys])


def totals_of(lines: Sequence[BillLine]) -> dict[str, float]:
    """By currency, since no rate is known at which to add them. Prices that name none are under ""."""
    totals: dict[str, Decimal] = defaultdict(Decimal)
    for line in lines:
        if line.total is not None:
            totals[line.currency] += Decimal(repr(line.total))
    return {currency: float(total) for currency, total in totals.items()}


def unpriced(lines: Sequence[BillLine]) -> list[BillLine]:
    """Those that the totals leave out."""
    return [line for line in lines if line.unit_price is None and line.to_order]


def _is_in_place(site: Site, node: Node) -> bool:
    """A gateway is on the map to say where it goes. It must be ordered, unless `stock = 0` forbids that."""
    return node.given and (not node.gateway or site.devices[node.device].stock == 0)


def _needs(site: Site, node: Node, power: Power, place_cost: float) -> Iterator[Need]:
    device = site.devices[node.device]
    kind = kind_of_device(device)
    level_cost = device.power_level(node.level).cost
    remarks = [
        "Raspberry Pi" if kind == "pi" else "mote",
        f"power level {node.level}" if node.level else "",
        "for the gateway" if node.gateway else "on the map already" if node.given else "",
    ]
    yield Need(
        kind,
        device.name,
        ", ".join(filter(None, remarks)),
        unit_cost=0.0 if node.given else device.cost + level_cost,
        list_cost=device.cost if "cost" in device.model_fields_set else None,
        extra_cost=level_cost,
    )

    if kind == "pi":
        yield Need("card", "microSD card", "16 GB or more")
    if kind == "pi" and device.sense_m:
        optics = device.optics
        lens = f"{optics.lens} lens, {optics.pixels:,} pixels across, " if optics else ""
        yield Need("camera", f"{device.sensor or 'camera'} module", f"{lens}for {device.name}")
    if node.antennas:
        cost = antenna_cost(site, node)
        yield Need("antenna", "antenna", f"for {device.name}", cost, cost or None, len(node.antennas))

    yield _support(site, node)
    yield _power_source(site, node, power)
    if place_cost > 0 and not node.given:
        yield Need("work", "mounting", "cost of the place", place_cost, place_cost)


def _support(site: Site, node: Node) -> Need:
    mount = site.mounts.get(node.mount or "")
    if mount is None:
        return Need("pole", EITHER_SUPPORT, f"{site.height_m(node):g} m high")

    detail = f"{SUPPORTS[mount.on]}, {mount.height_m:g} m high" + (AT_GATEWAY if node.gateway else "")
    cost = 0.0 if node.given else mount.cost
    return Need(kind_of_mount(mount), f"{mount.name} mount", detail, cost, mount.cost or None)


def _power_source(site: Site, node: Node, power: Power) -> Need:
    device = site.devices[node.device]
    if power.is_always_on and power.battery_wh is None:
        return Need("supply", "power supply", "for mains")

    if battery_wh := node.battery_wh or (device.energy.battery_wh if device.energy else None):
        size = f"pack of {battery_wh:g} Wh"
    elif device.current and device.current.battery_mah:
        size = f"pack of {device.current.battery_mah:g} mAh"
    else:
        size = "pack or mains supply"
    return Need("pack", "battery", f"{size}, for {device.name}")


def _filled(site: Site, node: Node, needs: list[Need]) -> Iterator[tuple[Need, int | None]]:
    """Each need with the first product that fills it, and then the node's other products."""
    names = {node.device, node.mount, GATEWAY if node.gateway else None}
    own = [at for at, each in enumerate(site.products) if not each.fits or not names.isdisjoint(each.fits)]
    own.sort(key=lambda at: not site.products[at].fits)

    def fills(product: Product, need: Need) -> bool:
        is_support = product.kind in ("pole", "bracket") and need.kind in ("pole", "bracket")
        return product.kind == need.kind or (
            is_support and (need.item == EITHER_SUPPORT or bool(product.fits))
        )

    for need in needs:
        filling = [at for at in own if fills(site.products[at], need)]
        yield need, next(iter(filling), None)
        yield from ((_extra(site.products[at]), at) for at in filling[1:])
        own = [at for at in own if at not in filling]

    for at in own:
        product = site.products[at]
        is_asked_for = product.fits and product.kind not in (*ONLY_WHERE_NEEDED, "router")
        if product.kind == "accessory" or is_asked_for:
            yield _extra(product), at


def _extra(product: Product) -> Need:
    return Need(product.kind, product.name, f"for {', '.join(product.fits) or 'each node'}")


def _of_the_site(site: Site, has_gateway: bool) -> dict[tuple[Need, int | None], int]:
    counts: dict[tuple[Need, int | None], int] = {
        (Need(product.kind, product.name, "for the site"), at): product.count
        for at, product in enumerate(site.products)
        if SITE in product.fits or product.kind == "router"
    }
    if has_gateway and not any(need.kind == "router" for need, _ in counts):
        counts[Need("router", "travel router", "with an Ethernet cable to the gateway"), None] = 1
    return counts


def _line(site: Site, need: Need, filled_by: int | None, quantity: int, in_place: int) -> BillLine:
    price, currency = None, site.settings.bill.currency
    # Where no device costs more than 1, costs only count nodes, and weigh mounts against them.
    if any(device.cost > 1 for device in site.settings.devices):
        price = need.list_cost

    product = Product(need.item, need.kind) if filled_by is None else site.products[filled_by]
    if product.price is not None:
        price, currency = product.price, product.currency
    if price is not None and need.extra_cost:
        price = round(price + need.extra_cost, 6)

    return BillLine(
        item=product.name,
        detail=need.detail,
        quantity=quantity,
        unit_cost=need.unit_cost / product.count,
        kind=product.kind,
        in_place=in_place,
        sku=product.sku,
        supplier=product.supplier,
        unit_price=price,
        currency="" if price is None else currency,
        details=product.details,
    )


def _with_spares(site: Site, lines: list[BillLine], products: list[Product | None]) -> list[BillLine]:
    """One thing on several lines, as the gateway's Pi is, has its spares on the first that orders any."""

    things = [
        (
            line.item,
            line.sku if product or line.kind in ("pi", "mote") else line.detail.removesuffix(AT_GATEWAY),
        )
        for line, product in zip(lines, products, strict=True)
    ]
    ordered: Counter[tuple[str, str]] = Counter()
    for thing, line in zip(things, lines, strict=True):
        ordered[thing] += line.to_order

    with_spares = []
    for thing, line, product in zip(things, lines, products, strict=True):
        count = ordered.pop(thing, 0) if line.to_order else 0
        is_one_off = line.kind in NO_SPARES or (product is not None and SITE in product.fits)
        spares = 0 if is_one_off else math.ceil(round(count * site.settings.bill.spares, 9))
        if count and product and product.spares is not None:
            spares = product.spares
        with_spares.append(replace(line, spares=spares))
    return with_spares


@dataclass(frozen=True)
class RoutingEntry:
    """At `node`, packets of one route go on to `next_hop`."""

    node: str
    source: str
    destination: str
    replica: int  # from 1, among the routes of this source
    next_hop: str
    hops_left: int


def routing_tables(plan: Plan) -> list[RoutingEntry]:
    """Every node's table, one after another in the plan's order."""
    replicas: Counter[str] = Counter()
    entries = []
    for route in plan.routes:
        replicas[route[0]] += 1
        entries += [
            RoutingEntry(node, route[0], route[-1], replicas[route[0]], next_hop, len(route) - 1 - hop)
            for hop, (node, next_hop) in enumerate(pairwise(route))
        ]
    order = {node.id: number for number, node in enumerate(plan.nodes)}
    return sorted(entries, key=lambda entry: order[entry.node])
