//! Numbers as people read them.

/// Three significant digits, or the whole number if it has more.
pub fn short(value: f64) -> String {
    let decimals = [99.95, 9.995].iter().take_while(|&&limit| value < limit).count();
    format!("{value:.decimals$}")
}

fn scaled(mut value: f64, units: &[&str]) -> String {
    let mut step = 0;
    while value >= 999.5 && step + 1 < units.len() {
        value /= 1000.0;
        step += 1;
    }
    format!("{}{}", short(value), units[step])
}

pub fn rate(per_second: f64) -> String {
    scaled(per_second, &["", " k", " M", " G"])
}

pub fn time(seconds: f64) -> String {
    scaled(seconds * 1e9, &[" ns", " us", " ms", " s"])
}

pub fn bytes(count: u64) -> String {
    scaled(count as f64, &[" B", " kB", " MB", " GB"])
}

pub fn ratio(times: f64) -> String {
    if times < 0.1 { format!("{times:.3}x") } else { short(times) + "x" }
}

pub fn percent(share: f64) -> String {
    // An empty sum of floats is negative zero.
    format!("{:.1}%", share.abs() * 100.0)
}

/// For shares that may be far below a thousandth.
pub fn fine_percent(share: f64) -> String {
    if share < 0.01 { format!("{:.3}%", share.abs() * 100.0) } else { percent(share) }
}

pub fn threads(count: usize) -> String {
    format!("{count} thread{}", if count == 1 { "" } else { "s" })
}

pub fn grouped(count: u64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_carries_into_the_next_unit() {
        assert_eq!([time(25.04e-9), time(999.6e-9), time(9.999e-3)], ["25.0 ns", "1.00 us", "10.0 ms"]);
        assert_eq!([rate(1234.0), ratio(0.0123), ratio(1234.0)], ["1.23 k", "0.012x", "1234x"]);
        assert_eq!([grouped(2_000_048), percent(-0.0)], ["2,000,048", "0.0%"]);
    }
}
