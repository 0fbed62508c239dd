# A stand-alone simulator: the flight of a ball through air, by the midpoint rule.
#
# It reads a deck of "name = value" lines for speed (m/s), angle (degrees), drag (1/m) and
# wind (m/s), and prints the distance (m) and the height (m) in the same form.
#
#     printf 'speed = 30\nangle = 40\ndrag = 0.01\nwind = 0\n' | awk -f trajectory.awk

function accelerate(vx, vy,    through_air) {
    through_air = sqrt((vx - deck["wind"]) ^ 2 + vy ^ 2)
    ax = -deck["drag"] * through_air * (vx - deck["wind"])
    ay = -deck["drag"] * through_air * vy - 9.81
}

{ deck[$1] = $3 }

END {
    radians = deck["angle"] * atan2(0, -1) / 180
    vx = deck["speed"] * cos(radians)
    vy = deck["speed"] * sin(radians)
    if (vy <= 0) {
        print "the ball must be thrown upwards" > "/dev/stderr"
        exit 1
    }
    step = vy / 9.81 / 200
    while (y >= 0) {
        accelerate(vx, vy)
        half_vx = vx + step / 2 * ax
        half_vy = vy + step / 2 * ay
        accelerate(half_vx, half_vy)
        x += step * half_vx
        y += step * half_vy
        vx += step * ax
        vy += step * ay
        if (y > height) height = y
    }
    # The last step ended below the ground, so go back along it to where the ball landed.
    printf "distance = %.12g\nheight = %.12g\n", x - y * half_vx / half_vy, height
}
