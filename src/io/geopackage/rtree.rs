//! The spatial index of a GeoPackage, packed along a Hilbert curve.
//!
//! Inserting into SQLite's R*Tree takes longer than writing the features. So its three tables are
//! filled directly, in the layout that SQLite documents for them.

use bytemuck::{Pod, Zeroable};
use rusqlite::Connection;

use super::quoted;
use crate::error::Result;
use crate::geom::bounds::Bounds;
use crate::geom::hash::hilbert_position;
use crate::pipeline::{Context, Share};
use crate::spill::{Sorter, SpillVec};

const ROOT: i64 = 1;
const CELL_BYTES: usize = 24;

/// A feature or a node, and its box as least x, greatest x, least y and greatest y.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Cell {
    id: i64,
    extent: [f32; 4],
}

pub(super) struct RTree {
    context: Context,
    features: SpillVec<Cell>,
}

impl RTree {
    pub fn new(context: &Context) -> Self {
        Self { context: context.clone(), features: SpillVec::new(context, context.share(Share::Spool)) }
    }

    pub fn add(&mut self, id: i64, bounds: &Bounds) -> Result<()> {
        let down = |value: f64| if f64::from(value as f32) > value { (value as f32).next_down() } else { value as f32 };
        let extent = [down(bounds.min[0]), -down(-bounds.max[0]), down(bounds.min[1]), -down(-bounds.max[1])];
        if bounds.is_empty() { Ok(()) } else { self.features.push(Cell { id, extent }) }
    }

    /// The features in the order of the curve through `whole`.
    fn sorted(&self, whole: &Bounds) -> Result<SpillVec<Cell>> {
        let mut sorter = Sorter::<[u64; 4]>::new(&self.context, self.context.share(Share::Operation) / 2);
        self.features.for_each(|cell| {
            let along = |axis: usize| {
                let middle = (f64::from(cell.extent[2 * axis]) + f64::from(cell.extent[2 * axis + 1])) / 2.0;
                ((middle - whole.min[axis]) / (whole.max[axis] - whole.min[axis]) * f64::from(u16::MAX)) as u16
            };
            let [id, first, second] = bytemuck::cast(cell);
            sorter.push([hilbert_position(along(0), along(1)).into(), id, first, second])
        })?;
        let (mut sorted, mut cells) =
            (sorter.finish()?, SpillVec::new(&self.context, self.context.share(Share::Spool)));
        while let Some([_, cell @ ..]) = sorted.next()? {
            cells.push(bytemuck::cast(cell))?;
        }
        Ok(cells)
    }

    pub fn write(self, database: &Connection, table: &str, geometry: &str, key: &str, whole: &Bounds) -> Result<()> {
        let name = |suffix: &str| quoted(&format!("rtree_{table}_{geometry}{suffix}"));
        database
            .execute_batch(&format!("CREATE VIRTUAL TABLE {} USING rtree(id, minx, maxx, miny, maxy)", name("")))?;
        let node_bytes: u32 =
            database.query_row(&format!("SELECT length(data) FROM {}", name("_node")), [], |row| row.get(0))?;
        let insert = |suffix| database.prepare(&format!("INSERT OR REPLACE INTO {} VALUES (?, ?)", name(suffix)));
        let (mut put_node, mut put_parent, mut put_leaf) = (insert("_node")?, insert("_parent")?, insert("_rowid")?);
        let capacity = (node_bytes as u64 - 4) / CELL_BYTES as u64;
        let mut level = self.sorted(whole)?;
        let mut leaves = Sorter::<[i64; 2]>::new(&self.context, self.context.share(Share::Operation) / 2);
        let (mut last_node, mut cells) = (ROOT, Vec::new());
        for depth in 0_u16.. {
            let (is_root, mut above) = (level.len() <= capacity, SpillVec::new(&self.context, 1 << 20));
            for start in (0..level.len()).step_by(capacity as usize) {
                last_node += 1;
                let id = if is_root { ROOT } else { last_node };
                cells.clear();
                level.read(start..level.len().min(start + capacity), &mut cells)?;
                let mut node = [if is_root { depth } else { 0 }, cells.len() as u16].map(u16::to_be_bytes).concat();
                let mut extent = cells[0].extent;
                for cell in &cells {
                    node.extend(
                        cell.id.to_be_bytes().into_iter().chain(cell.extent.into_iter().flat_map(f32::to_be_bytes)),
                    );
                    extent = std::array::from_fn(
                        |side| if side % 2 == 0 { f32::min } else { f32::max }(extent[side], cell.extent[side]),
                    );
                    if depth == 0 { leaves.push([cell.id, id])? } else { _ = put_parent.execute([cell.id, id])? }
                }
                node.resize(node_bytes as usize, 0);
                put_node.execute((id, node))?;
                above.push(Cell { id, extent })?;
            }
            if is_root {
                break;
            }
            level = above;
        }
        let mut leaves = leaves.finish()?;
        while let Some(pair) = leaves.next()? {
            put_leaf.execute(pair)?;
        }
        Ok(database.execute_batch(&triggers(&name, &quoted(table), &quoted(geometry), &quoted(key)))?)
    }
}

/// The triggers by which the standard keeps the index up to date when other programs edit the table.
fn triggers(name: &dyn Fn(&str) -> String, table: &str, geometry: &str, key: &str) -> String {
    let index = name("");
    let add = format!(
        "INSERT OR REPLACE INTO {index} VALUES (NEW.{key}, ST_MinX(NEW.{geometry}), ST_MaxX(NEW.{geometry}), \
         ST_MinY(NEW.{geometry}), ST_MaxY(NEW.{geometry}));"
    );
    let remove = format!("DELETE FROM {index} WHERE id = OLD.{key};");
    let filled = format!("(NEW.{geometry} NOTNULL AND NOT ST_IsEmpty(NEW.{geometry}))");
    let empty = format!("(NEW.{geometry} ISNULL OR ST_IsEmpty(NEW.{geometry}))");
    let (same, moved, reshape) =
        (format!("OLD.{key} = NEW.{key}"), format!("OLD.{key} != NEW.{key}"), format!("UPDATE OF {geometry}"));
    let triggers = [
        ("_insert", "INSERT", filled.clone(), add.clone()),
        ("_update1", &reshape, format!("{same} AND {filled}"), add.clone()),
        ("_update2", &reshape, format!("{same} AND {empty}"), remove.clone()),
        ("_update3", "UPDATE", format!("{moved} AND {filled}"), format!("{remove} {add}")),
        (
            "_update4",
            "UPDATE",
            format!("{moved} AND {empty}"),
            format!("DELETE FROM {index} WHERE id IN (OLD.{key}, NEW.{key});"),
        ),
        ("_delete", "DELETE", format!("OLD.{geometry} NOTNULL"), remove),
    ];
    let create = |(suffix, event, when, action)| {
        format!("CREATE TRIGGER {} AFTER {event} ON {table} WHEN {when} BEGIN {action} END;", name(suffix))
    };
    triggers.into_iter().map(create).collect()
}
