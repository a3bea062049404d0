//! The report as text.

use super::{Loss, Report, Spot};
use std::fmt::{self, Display};
use std::time::Duration;

const MOST_SPOTS: usize = 10;
const MOST_LOSSES: usize = 5;

type Row = [String; 4];

fn row(what: String, attempts: u64, time: Duration, winner: String) -> Row {
    [what, attempts.to_string(), format!("{time:.1?}"), winner]
}

fn spot_row(spot: &Spot) -> Row {
    let what = match (spot.name, spot.made_at) {
        (Some(name), Some(place)) => format!("{name} ({place})"),
        (_, Some(place)) => format!("made at {place}"),
        (_, None) => "no known variable".to_owned(),
    };
    row(what, spot.lost_attempts, spot.lost_time, String::new())
}

fn loss_row(loss: &Loss) -> Row {
    let winner = loss.winner.map_or_else(|| "unknown".to_owned(), ToString::to_string);
    row(format!("  lost by {}", loss.loser), loss.lost_attempts, loss.lost_time, winner)
}

fn rest_row(indent: &str, all: usize, shown: usize) -> Option<Row> {
    (all > shown).then(|| [format!("{indent}and {} more", all - shown), String::new(), String::new(), String::new()])
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.spots.is_empty() {
            return writeln!(f, "No attempt was lost.");
        }
        let (most_spots, most_losses) =
            if f.alternate() { (usize::MAX, usize::MAX) } else { (MOST_SPOTS, MOST_LOSSES) };
        let mut rows = vec![["Hot spot", "Lost attempts", "Lost time", "Winner"].map(str::to_owned)];
        for spot in self.spots.iter().take(most_spots) {
            rows.push(spot_row(spot));
            rows.extend(spot.losses.iter().take(most_losses).map(loss_row));
            rows.extend(rest_row("  ", spot.losses.len(), most_losses));
        }
        rows.extend(rest_row("", self.spots.len(), most_spots));
        let [a, b, c] = [0, 1, 2].map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
        rows.iter().try_for_each(|[what, attempts, time, winner]| {
            writeln!(f, "{}", format!("{what:a$}  {attempts:>b$}  {time:>c$}  {winner}").trim_end())
        })
    }
}
