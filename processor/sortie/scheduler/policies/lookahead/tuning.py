"""Every number that steers the planners. They were chosen on simulated days.

Any release may change them. None is stored, and no assignment or promise depends on one.
"""

from typing import Final


class Tuning:
    def __init__(self) -> None:
        # Work is counted as *effort*. One unit is about the test of one drone for one flight.
        self.effort_per_flight = 16
        self.effort_per_entry = 32  # To lift it and put it back.
        self.effort_per_step = 3  # To time it.
        self.effort_per_pooled = 40  # What a request under `pooled` takes in all.
        self.steps = 30  # So many of those are what any event takes that has the plan looked at.

        # The effort for a better plan of the same parcels.
        self.effort = 1000  # Earned by an arrival or a booking.
        self.head_start = 200_000  # A short day earns little, and one drone is a large share of it.
        self.burst = 20_000  # The most that one booking spends.
        self.most_credit = 1_000_000
        self.tidy_burst = 60_000  # Spent after an arrival in a rush, to make room for the next.
        self.rounds = 8  # For each entry of a small plan, which has few better ones.

        # The effort for a parcel that has no place.
        self.repair_effort = 200_000  # Earned by an arrival.
        self.repair_burst = 60_000  # The most that one answer or one search between events spends.
        self.most_repair_credit = 30_000_000
        self.rescue_burst = 1_000_000  # For the promises, or the new plan, after a disturbance.
        self.patience = 12  # Rounds with no gain, for each pair of entries.
        self.search_interval = 1000  # Milliseconds.

        # A rush.
        self.quiet = 900_000  # Milliseconds with no arrival, after which it is over.
        self.warm_up = 600_000  # Milliseconds of arrivals, from which they count as a flow.
        self.busy_share = 0.2  # Of a small rack's time. Waits for stops and pads take far more.

        # The size of the plan, which bounds the work for one event.
        self.most_packed = 2000  # Entries.
        self.most_sequenced = 300
        self.most_drones = 64  # In a sequence. With more, see `policy_for`.
        self.most_flights = 4096  # Of one drone, with swaps.
        self.planned_per_booking = 4
        self.scan = 128  # The most slots that are looked at from either end, for one flight.
        self.small_rack = 12  # Up to this many drones, each one counts.

        # A parcel's flights.
        self.reach = 32  # Stops that are tried on either side of its cheapest flight, or window.
        self.best_flights = 4  # Kept on a shortlist for their fare.
        self.flights = 8  # The rest are kept for being short, which gets a parcel through a rush.
        self.stops = 200  # In a sequence: the nearest stops that are tried.
        self.landings = 12  # The stops past its last launch at which it may land.
        self.places = 32  # The likeliest, which the timeline is asked about.
        self.places_in_a_round = 3
        self.put_offs = 4  # Launches that one more trip may put off.

        # What a round lifts. "Odds" of n mean one time in n.
        self.ruin = 8  # Drones are drawn until they fly this many entries.
        self.most_lifted = 12
        self.lightest = 4  # The spares among which one is drawn to be emptied.
        self.no_spare_odds = 2
        self.by_drone_odds = 2  # In a small plan, the other rounds clear a time of the day.
        self.most_cleared = 7  # Entries that are lifted to make room at one time of the day.
        self.margin_odds = 2  # That time is widened.
        self.stranger_odds = 3  # An entry from any time is lifted too.
        self.stops_drawn = 3  # A benched parcel's time is that of the nearest of these.
        self.exchange_odds = 2  # Two drones exchange the rest of their days.

        # How a round puts them back.
        self.by_length_odds = 3  # The longest go first, and not the dearest.
        self.noise = 30  # Per cent, by which that order is blurred.
        self.queue_odds = 4  # The benched parcel does not go first.
        self.blink_odds = 12  # A spot for its launch is overlooked.
        self.absence = 20_000  # Milliseconds of a drone's time, for each round on the bench.
        self.slack = 120_000  # Milliseconds by which a repair may make the plan worse.
        self.squeezes = 16  # Rounds among its equals, for a parcel that lower ones make way for.

        # A flight's fare. Time is charged as a share of what cruising would drain.
        self.roomy_aloft = 1 / 500
        self.roomy_late = 1 / 2500
        self.tie = 1e-9  # For each millisecond. A whole day adds less than the least step of cost.
        self.crowded_late = 0.1
        self.flowing_late = 2.0  # While orders keep coming, time that goes unused is lost to them.
        self.held_late = 0.25  # Unless a hold can make more.
        self.crowded_cost = 0.05
        self.draining_aloft = 0.1  # With no swaps, charge counts in full.

        # A truck that may run late.
        self.hold_price = 15.0
        self.least_hold_price = 0.3  # As a share of that.
        self.holds_kept = 0.1  # For promises, as a share of the lateness that they allow for.
        self.exposure = 5.0  # For a launch that a likely delay would make too late.

        # The price of a new drone, as a share of a battery: from nearly free, to all that it holds.
        self.least_price = 0.02
        self.price_slope = 0.2
        self.swap_price = 64.0  # With swaps, no detour is as bad as one more drone.
        self.period = 1_800_000  # Demand is measured by the half hour.

        # The state in which a plan leaves the fleet.
        self.best_fit = 0.001  # Of the charge that a drone has left.
        self.levelling = 0.07  # An evenly drained fleet has more drones that can fly in a rush.
        self.holding = 0.025  # A flight also keeps the rest of its drone's charge from other use.
        self.scrap_below = 0.7  # Of the mean cost: a remainder this small may never be used.
        self.scrap = 0.75


TUNING: Final = Tuning()
