//! Runs the parties of a workload round by round, and sums up how they were served.

use super::Tally;
use super::executor::Executor;
use super::party::{Limit, Meter, Parties, Party};
use crate::report::format::Waiting;
use anyhow::{Context, Result, ensure};
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

/// A party that is still waiting this long after a round's end has lost a wake-up.
const PATIENCE: Duration = Duration::from_secs(30);

struct Player {
    index: usize,
    party: Box<dyn Party>,
    meter: Meter,
}

/// Hands a player back at the end of its round, or none if it panicked.
struct Handback {
    player: Option<Player>,
    to: Sender<Option<Player>>,
}

impl Handback {
    async fn after_round(mut self, mut player: Player, limit: Limit) {
        player.meter.begin_round(limit);
        player.party.play(&mut player.meter).await;
        self.player = Some(player);
    }
}

impl Drop for Handback {
    fn drop(&mut self) {
        // Nobody listens once another party has failed.
        _ = self.to.send(self.player.take());
    }
}

pub(super) struct Traffic {
    executor: Executor,
    /// The senders, then the receivers.
    players: Vec<Player>,
    senders: usize,
}

impl Traffic {
    pub fn start(Parties { run_as, senders, receivers }: Parties) -> Result<Self> {
        let sender_count = senders.len();
        let parties = senders.into_iter().chain(receivers).enumerate();
        let players = Vec::from_iter(parties.map(|(index, party)| Player { index, party, meter: Meter::new() }));
        Ok(Self { executor: Executor::start(run_as, players.len())?, players, senders: sender_count })
    }

    /// Runs all parties for about `length`. Returns the operations done, and the time until the last one stopped.
    pub fn timed_round(&mut self, length: Duration) -> Result<(u64, Duration)> {
        let (done_before, start) = (self.operations(), Instant::now());
        // On a busy machine a short round can be over before any sender has started, and then it has no rate.
        while self.operations() == done_before {
            self.round(Limit::Deadline(Instant::now() + length), length + PATIENCE)?;
        }
        Ok((self.operations() - done_before, start.elapsed()))
    }

    /// Has every sender perform this many operations.
    pub fn counted_round(&mut self, operations: u64) -> Result<()> {
        self.round(Limit::Turns(operations), Duration::MAX)
    }

    fn round(&mut self, limit: Limit, patience: Duration) -> Result<()> {
        let (count, (to, finished)) = (self.players.len(), channel());
        for player in self.players.drain(..) {
            let handback = Handback { player: None, to: to.clone() };
            self.executor.spawn(player.index, Box::pin(handback.after_round(player, limit)))?;
        }
        for _ in 0..count {
            let player = finished.recv_timeout(patience).context("a party was never woken")?;
            self.players.push(player.context("a party panicked")?);
        }
        self.players.sort_by_key(|player| player.index);
        Ok(())
    }

    fn operations(&self) -> u64 {
        tally(&self.players[..self.senders]).operations
    }

    /// Checks that what was received is what was sent.
    pub fn verify(&self) -> Result<()> {
        let (sent, received) = (self.operations(), tally(&self.players[self.senders..]).operations);
        ensure!(sent == received, "{sent} messages were sent and {received} received");
        let all = tally(&self.players);
        all.verify_answers()?;
        ensure!(all.ledger == 0, "the messages received are not those that were sent");
        Ok(())
    }

    /// None if no round was timed.
    pub fn waiting(&self) -> Option<Waiting> {
        let mut waits = Meter::new().wait_nanoseconds;
        self.players.iter().for_each(|player| waits += &player.meter.wait_nanoseconds);
        let (senders, receivers) = self.players.split_at(self.senders);
        (!waits.is_empty()).then(|| Waiting {
            p99_seconds: waits.value_at_quantile(0.99).max(1) as f64 / 1e9,
            least_served_share: least_served_share(senders).min(least_served_share(receivers)),
        })
    }
}

fn tally(players: &[Player]) -> Tally {
    players.iter().map(|player| player.meter.tally).fold(Tally::default(), Tally::merge)
}

/// The fewest turns that a player had, over the mean.
fn least_served_share(players: &[Player]) -> f64 {
    let fewest = players.iter().map(|player| player.meter.tally.operations).min().unwrap_or(0);
    (fewest * players.len() as u64) as f64 / tally(players).operations.max(1) as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::harness::party::{BoxFuture, RunAs};

    struct Scripted(fn(&mut Meter));

    impl Party for Scripted {
        fn play<'a>(&'a mut self, meter: &'a mut Meter) -> BoxFuture<'a> {
            Box::pin(async { self.0(meter) })
        }
    }

    fn turns<const COUNT: usize>(meter: &mut Meter) {
        (0..COUNT).for_each(|_| meter.end_turn());
    }

    fn after_a_round(run_as: RunAs, senders: &[fn(&mut Meter)], receivers: &[fn(&mut Meter)]) -> Result<Traffic> {
        let [senders, receivers] = [senders, receivers]
            .map(|scripts| scripts.iter().map(|&script| Box::new(Scripted(script)) as Box<dyn Party>).collect());
        let mut traffic = Traffic::start(Parties { run_as, senders, receivers })?;
        traffic.timed_round(Duration::ZERO)?;
        Ok(traffic)
    }

    #[test]
    fn the_share_is_that_of_the_worse_side() {
        let share = |senders, receivers| {
            after_a_round(RunAs::Threads, senders, receivers).unwrap().waiting().unwrap().least_served_share
        };
        assert_eq!(share(&[turns::<4>, turns::<4>], &[turns::<4>, turns::<4>]), 1.0);
        assert_eq!(share(&[turns::<7>, turns::<1>], &[turns::<2>, turns::<6>]), 0.25);
        assert_eq!(share(&[turns::<4>, turns::<4>], &[turns::<0>, turns::<8>]), 0.0);
    }

    #[test]
    fn the_percentile_is_over_the_waits_of_all_parties() {
        fn seconds<const COUNT: u64, const SECONDS: u64>(meter: &mut Meter) {
            meter.tally.operations += COUNT;
            meter.wait_nanoseconds.record_n(SECONDS * 1_000_000_000, COUNT).unwrap();
        }
        let traffic = after_a_round(RunAs::Threads, &[seconds::<980, 1>], &[seconds::<15, 2>, seconds::<5, 3>]);
        let p99 = traffic.unwrap().waiting().unwrap().p99_seconds;
        assert!((2.0..2.02).contains(&p99), "{p99}");
    }

    #[test]
    fn a_lost_changed_or_misplaced_message_fails_the_check() {
        let verify = |receiver| after_a_round(RunAs::Threads, &[turns::<1>], &[receiver]).unwrap().verify();
        let complaint = |receiver| verify(receiver).unwrap_err().to_string();
        assert!(verify(turns::<1>).is_ok());
        assert_eq!(complaint(turns::<0>), "1 messages were sent and 0 received");
        let changed = complaint(|meter| {
            meter.tally.book(1);
            meter.end_turn();
        });
        assert!(changed.contains("not those that were sent"));
        let misplaced = complaint(|meter| {
            meter.tally.expect(false);
            meter.end_turn();
        });
        assert!(misplaced.contains("1 wrong answers"));
    }

    #[test]
    fn a_panic_fails_the_round() {
        for run_as in [RunAs::Threads, RunAs::Tasks] {
            let outcome = after_a_round(run_as, &[turns::<1>], &[|_| panic!("on purpose")]);
            assert_eq!(outcome.err().unwrap().to_string(), "a party panicked");
        }
    }
}
