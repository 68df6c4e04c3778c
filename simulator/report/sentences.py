"""When and where the detailed runs went wrong, in words."""

from fairbeam.simulator.report.detailed_runs import DetailedRuns
from fairbeam.simulator.report.wording import counted, length, moment, percent

_DEEP_FADE_DB = 3.0


def of_runs(shown: DetailedRuns) -> list[str]:
    """Under the scheduler that lost the most. Of a sampled run, only what its pre-scan gives exactly."""
    worst = max(shown.results, key=lambda name: shown.results[name].summary["dropped_bits"])
    if rain := shown.deepest_rain:
        sentences = [f"The deepest fade was {rain['max_fade_db']:.1f} dB, at {moment(rain['peak_time'])}."]
    else:
        sentences = ["There was no fade to speak of."]
    if len(shown.link_outages):
        down_s = shown.link_outages.groupby("terminal")["down_s"].sum()
        own = shown.link_outages[shown.link_outages["terminal"] == down_s.idxmax()]
        who, spell = own["name"].iloc[0], f"for {length(down_s.max())} in {counted(len(own), 'outage')}"
        if len(down_s) > 1:
            sentences.append(f"{len(down_s):,} links went down; that of {who} the longest, {spell}.")
        else:
            sentences.append(f"The link of {who} was down {spell}.")
    if switches := shown.first.summary["feeder_switches"]:
        sentences.append(f"A spare gateway took over {counted(switches, 'time')}.")
    if shown.is_sampled:
        return sentences
    bands, under = shown.fade_bands[worst], shown.under(worst)
    if len(deep := bands[bands["fade_db"] >= _DEEP_FADE_DB]) and bands["dropped_bits"].sum():
        share_of_loss = deep["dropped_bits"].sum() / bands["dropped_bits"].sum()
        means_of = f", as means over {shown.coarse_interval}," if shown.coarse_interval else ""
        sentences.append(
            f"Fades of {_DEEP_FADE_DB:g} dB or more{means_of} took {percent(deep['time_fraction'].sum())} "
            f"of the terminals' time and {percent(share_of_loss)} of the traffic lost{under}."
        )
    if len(months := shown.months[worst]) > 1 and months["unmet_fraction"][0]:
        sentences.append(
            f"The worst month{under}, {months['month'][0]}, lost {percent(months['unmet_fraction'][0])}."
        )
    return sentences
