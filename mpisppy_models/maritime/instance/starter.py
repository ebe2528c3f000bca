"""A small invented network that uses every table, for people to edit into their own."""

import io
import os
from pathlib import Path

import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.files import atomic_write
from mpisppy_models.maritime.instance import guide
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.tables import write_instance

# An island that imports 10 kt of crude and 2 kt of LPG a day. A thousand USD for a kt is a dollar for a tonne.
_TABLES = {
    "settings": """setting,value
        period_days,365
        budget,120000
        currency,thousand USD
        basis,Invented figures of a realistic size""",
    "commodities": """commodity,unit,holding_cost,leftover_cost,refill_cost,shortage_penalty,min_cover_days
        crude,kt,55,0,640,3000,30
        lpg,kt,120,0,720,4000,10""",
    "nodes": """node,latitude,longitude
        Gulf,26.6,50.2
        Red Sea,24.1,38.1
        West Africa,4.4,7.2
        Home,6.9,79.8""",
    "shortage_tiers": """commodity,share,penalty
        crude,0.1,1200
        crude,0.2,1800
        lpg,0.2,1600""",
    "node_commodities": """node,commodity,supply,price,demand,storage,min_stock,max_draw,max_build,build_cost
        Gulf,crude,5000,540,,,,,,
        Gulf,lpg,1000,580,,,,,,
        Red Sea,crude,1500,550,,,,,,
        West Africa,crude,2500,565,,,,,,
        West Africa,lpg,250,600,,,,,,
        Home,crude,,,3650,600,200,3650,900,15
        Home,lpg,,,730,40,15,,110,50""",
    "arcs": """arc,from,to,corridor,activation_cost,status,lead_days
        gulf_home,Gulf,Home,hormuz,1500,contracted,
        red_sea_home,Red Sea,Home,bab_suez,2000,contracted,
        africa_home,West Africa,Home,cape,1200,,25""",
    "arc_commodities": """arc,commodity,capacity,cost
        gulf_home,crude,4000,10
        gulf_home,lpg,900,35
        red_sea_home,crude,1500,16
        africa_home,crude,2000,30
        africa_home,lpg,250,75""",
    "scenarios": """scenario,probability,family,days,crisis
        calm,0.8,calm,0,
        hormuz_harassed_month,0.06,hormuz_crisis,30,hormuz_harassed
        hormuz_harassed_quarter,0.02,hormuz_crisis,90,hormuz_harassed
        hormuz_closed_month,0.01,hormuz_crisis,30,hormuz_closed
        hormuz_closed_quarter,0.015,hormuz_crisis,90,hormuz_closed
        hormuz_closed_half_year,0.005,hormuz_crisis,180,hormuz_closed
        red_sea_attacks_quarter,0.06,red_sea_crisis,90,red_sea_attacks
        red_sea_attacks_year,0.02,red_sea_crisis,365,red_sea_attacks
        both_straits_month,0.006,regional_war,30,both_straits
        both_straits_half_year,0.004,regional_war,180,both_straits""",
    "corridors": """corridor
        hormuz
        bab_suez
        cape""",
    "corridor_commodities": """corridor,commodity,max_demand_share,capacity
        hormuz,crude,0.8,3600
        hormuz,lpg,,800""",
    "disruptions": """scenario,corridor,capacity_factor,cost_factor
        hormuz_harassed,hormuz,0.5,3
        hormuz_closed,hormuz,0,1
        red_sea_attacks,bab_suez,0.4,2.5
        red_sea_attacks,cape,1,1.4
        both_straits,hormuz,0,1
        both_straits,bab_suez,0.2,4""",
    "exposure": """family,arc,delta
        calm,red_sea_home,-0.002
        red_sea_crisis,red_sea_home,0.002""",
    "scenario_arcs": """scenario,arc,commodity,cost
        hormuz_closed,africa_home,lpg,150""",
    "scenario_nodes": """scenario,node,commodity,supply
        both_straits,West Africa,crude,1800""",
    "scenario_commodities": """scenario,commodity,price_factor,demand_factor
        hormuz_closed,crude,1.45,0.97
        both_straits,crude,1.6,0.95""",
}


def starter_instance() -> Instance:
    """The instance that `straitwise init` writes."""
    return load_instance(
        {name: pd.read_csv(io.StringIO(text), skipinitialspace=True) for name, text in _TABLES.items()}
    )


def require_new(destination: str | os.PathLike[str]) -> None:
    """Refuses a place that cannot hold a new instance, or that holds something already."""
    path = Path(destination)
    if path.suffix.lower() in (".csv", ".xls", ".xlsm", ".ods"):
        raise InputError(f"{path} cannot hold an instance. Name a folder, or a workbook that ends in .xlsx.")
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path} exists already, and is left as it is. Choose a new name.")


def write_explained(
    instance: Instance | dict[str, pd.DataFrame], destination: str | os.PathLike[str]
) -> None:
    """Write a new workbook if `destination` ends in .xlsx, or else a new folder, with a guide to it."""
    require_new(path := Path(destination))
    if path.suffix.lower() == ".xlsx":
        from mpisppy_models.maritime.instance.workbook_writer import write_workbook

        path.parent.mkdir(parents=True, exist_ok=True)
        write_workbook(instance, path)
        return
    write_instance(instance, path)
    with atomic_write(path / "README.txt") as file:
        file.write(guide.as_plain_text())
