// The straight skeleton of one polygon by CGAL, and the area of an inward offset if a distance is given.
//
// usage: cgal_peer FILE.rings [DISTANCE]      prints JSON
//
// CGAL is under the GPL. It is needed only to build this peer, which rayfold does not use.

#include <CGAL/Exact_predicates_inexact_constructions_kernel.h>
#include <CGAL/Polygon_with_holes_2.h>
#include <CGAL/create_offset_polygons_2.h>
#include <CGAL/create_straight_skeleton_from_polygon_with_holes_2.h>

#include <cstdint>
#include <cstdio>
#include <fstream>

using Kernel = CGAL::Exact_predicates_inexact_constructions_kernel;
using Ring = CGAL::Polygon_2<Kernel>;

int main(int count, char** words) {
    std::ifstream file(words[1], std::ios::binary);
    std::vector<Ring> rings;
    for (std::uint64_t points; file.read(reinterpret_cast<char*>(&points), sizeof points);) {
        rings.emplace_back();
        for (double point[2]; points-- > 0 && file.read(reinterpret_cast<char*>(point), sizeof point);) {
            rings.back().push_back({point[0], point[1]});
        }
    }
    const CGAL::Polygon_with_holes_2<Kernel> polygon(rings.at(0), rings.begin() + 1, rings.end());
    const auto skeleton = CGAL::create_interior_straight_skeleton_2(polygon);
    if (!skeleton) {
        return 1;
    } else if (count < 3) {
        return std::printf("{\"sheets\": %zu}\n", skeleton->size_of_faces()) < 0;
    }
    double area = 0;
    for (const auto& ring : CGAL::create_offset_polygons_2<Ring>(std::stod(words[2]), *skeleton)) {
        area += ring->area();
    }
    return std::printf("{\"area\": %.17g}\n", area) < 0;
}
