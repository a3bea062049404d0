//! Lee's algorithm: a shortest path through the free cells of a grid. It runs on a private copy.

pub const FREE: u32 = 0;
const LAYERS: usize = 3;
const UNREACHED: u32 = u32::MAX;

/// The indices of its cells, from end to end.
pub type Path = Vec<usize>;

/// Three square layers, stored row after row.
#[derive(Clone, Copy)]
pub struct Shape {
    pub side: usize,
}

impl Shape {
    pub fn cells(self) -> usize {
        self.side * self.side * LAYERS
    }

    fn neighbours(self, cell: usize) -> impl Iterator<Item = usize> {
        let (row, layer) = (self.side, self.side * self.side);
        let axes = [(1, cell % row, self.side), (row, cell % layer / row, self.side), (layer, cell / layer, LAYERS)];
        let both_ways = move |(stride, place, length): (usize, usize, usize)| {
            [(place > 0).then(|| cell - stride), (place + 1 < length).then_some(cell + stride)]
        };
        axes.into_iter().flat_map(both_ways).flatten()
    }

    pub fn is_connected(self, path: &[usize]) -> bool {
        path.windows(2).all(|step| self.neighbours(step[0]).any(|cell| cell == step[1]))
    }

    /// Joins the first free cell at or after each of `ends`. None if there is no way.
    pub fn route(self, grid: &[u32], ends: (usize, usize)) -> Option<Path> {
        let free_from = |start| (start..grid.len()).chain(0..start).find(|&cell| grid[cell] == FREE);
        let (source, goal) = (free_from(ends.0)?, free_from(ends.1)?);
        let mut distances = vec![UNREACHED; grid.len()];
        distances[source] = 0;
        let (mut wave, mut expanded) = (vec![source], 0);
        while distances[goal] == UNREACHED {
            let &cell = wave.get(expanded)?;
            expanded += 1;
            self.neighbours(cell).for_each(|next| {
                if grid[next] == FREE && distances[next] == UNREACHED {
                    distances[next] = distances[cell] + 1;
                    wave.push(next);
                }
            });
        }
        let step_back = |&cell: &usize| self.neighbours(cell).find(|&next| distances[next] < distances[cell]);
        Some(std::iter::successors(Some(goal), step_back).collect())
    }
}

#[test]
fn a_path_goes_over_a_wall_and_not_through_one() {
    let shape = Shape { side: 3 };
    let wall_of_height = |layers: usize| Vec::from_iter((0..27).map(|at| u32::from(at % 3 == 1 && at < 9 * layers)));
    assert_eq!(shape.route(&wall_of_height(0), (0, 2)), Some(vec![2, 1, 0]));
    assert_eq!(shape.route(&wall_of_height(1), (0, 2)), Some(vec![2, 11, 10, 9, 0]));
    assert_eq!(shape.route(&wall_of_height(3), (0, 2)), None);
    assert!(shape.is_connected(&[2, 11, 10]) && !shape.is_connected(&[2, 3]));
}
