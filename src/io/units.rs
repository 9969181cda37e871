//! The units that results are in.

use crate::format::{Crs, Layer};
use crate::pipeline::Context;

impl Layer {
    pub fn geographic_crs(&self) -> Option<&Crs> {
        self.crs.as_ref().filter(|crs| crs.is_geographic() == Some(true))
    }

    /// That of x and y, where it is known.
    pub fn plan_unit(&self) -> Option<String> {
        self.geographic_crs().map_or_else(|| self.length_unit(), |_| Some("degree".into()))
    }

    /// The same, with a warning if heights are in another.
    pub fn units_of_volumes(&self, context: &Context) -> Option<String> {
        let (plan, height) = (self.plan_unit(), self.crs.as_ref().and_then(Crs::height_unit));
        if let Some(crs) = self.geographic_crs() {
            let label = crs.label();
            context.warn(format!(
                "the CRS {label} is geographic, so these measures mix degrees with the unit of the heights"
            ));
        } else if let Some((plan, height)) = plan.as_ref().zip(height).filter(|(plan, height)| *plan != height) {
            context.warn(format!("positions are in {plan} and heights in {height}, and these measures mix the two"));
        }
        plan
    }
}
