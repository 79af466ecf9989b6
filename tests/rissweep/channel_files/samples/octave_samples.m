% Writes the octave_* files, with numbers that the tests can work out again.
save_header_format_string('# Created by Octave');
c = ['ab'; 'cd'];
G = reshape(exp(1i * (1:20) .^ 2), 5, 4);
Hr = {reshape(exp(2i * (1:10) .^ 2), 2, 5), reshape(exp(3i * (1:10) .^ 2), 2, 5)};
s = struct('note', c, 'G', G);
runs = struct('Hr', Hr);
save('-v6', 'octave_v6.mat', 'c', 's', 'G', 'Hr', 'runs');
save('-v7', 'octave_v7.mat', 'c', 's', 'G', 'Hr', 'runs');
save('-hdf5', 'octave_hdf5.mat', 'c', 's', 'G', 'Hr', 'runs');
